"""Holds the manual to the product."""
import re
import shlex
import subprocess

import pytest

from support.server import COMMAND, ROOT, environment, run_larder

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def transcript(page):
    """The commands of the `console` blocks, each with its output, in which ... is anything."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / page).read_text(), re.S)
    return [step.split("\n", 1) for step in re.split(r"^\$ ", "".join(blocks), flags=re.M)[1:]]


def shell(commands):
    """Runs commands, in which `larder` is the binary under test, and returns their output."""
    larder = f'larder() {{ {shlex.join(map(str, COMMAND))} "$@"; }}'
    result = subprocess.run(["sh", "-ec", f"{larder}\n{commands}"], env=environment(), text=True,
                            capture_output=True, timeout=30)
    assert result.returncode == 0, (commands, result.stderr)
    return result.stdout


def check_transcript(steps, server):
    for command, shown in steps:
        output = shell(command.replace("localhost:7380", f"localhost:{server.port}"))
        pattern = ".*".join(map(re.escape, shown.strip().split("...")))
        assert re.fullmatch(pattern, output.strip()), (command, output)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_curl_examples_give_what_they_show(server, page):
    steps = transcript(page)
    assert len(steps) >= 5
    check_transcript(steps, server)


@pytest.mark.parametrize("page", ["compression", "eviction", "memory", "monitoring", "redis",
                                  "scripts", "settings"])
def test_the_opening_example_gives_what_it_shows(server, page):
    steps = transcript(f"docs/{page}.md")
    assert steps
    check_transcript(steps, server)


def test_the_tls_example_stores_and_reads_a_value(start, tmp_path, monkeypatch):
    section = (ROOT / "README.md").read_text().split("## With TLS and a token")[1]
    serving, calling = re.findall(r"```sh\n(.*?)```", section, re.S)[:2]
    preparing, flags = serving.split("\nlarder ")
    monkeypatch.chdir(tmp_path)
    shell(preparing)
    server = start(*shlex.split(flags.replace(":7443", ":0")), listen=None)
    assert shell(calling.replace(":7443", f":{server.port}")) == "hello"


def test_every_setting_is_listed_with_its_default():
    helped = re.findall(r"^  --([a-z-]+) .*?(?:\(default: (.*)\))?$", run_larder("--help").stdout,
                        re.M)
    listed = re.findall(r"^\| `([a-z-]+)` \| `?(.*?)`? \|", (ROOT / "docs/settings.md").read_text(),
                        re.M)
    assert len(helped) > 40
    assert listed == helped


def test_every_error_code_is_listed():
    codes = re.findall(r'\d{3}, "(\w+)"\)', (ROOT / "api/problems.h").read_text())
    page = (ROOT / "docs/api.md").read_text()
    assert len(codes) > 30
    assert [code for code in codes if f"`{code}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower()
                              for heading in headings]
