"""Headless Chromium, and the dashboard as someone who looks at it sees it."""
import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support.waiting import wait_until

# A name for loopback that the browser does not treat as a secure context.
PLAIN_HOST = "larder.test"
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage", "--hide-scrollbars",
         f"--host-resolver-rules=MAP {PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(name):
    path = shutil.which(name)
    assert path, f"{name} is not on PATH"
    return path


class Browser:
    def __init__(self, profile):
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        # Chromium's sandbox refuses to start as root.
        for flag in [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(flag)
        self.driver = webdriver.Chrome(service=Service(program("chromedriver")), options=options)

    def open(self, url, width=1280, height=900, scheme="light", scale=1):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": scale, "mobile": False})
        self.prefer(scheme)
        self.driver.get(url)

    def prefer(self, scheme):
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        """What is visible of an element, with each run of white space as one space."""
        return " ".join(self.run("const found = document.querySelector(arguments[0]);"
                                 "return found.checkVisibility() ? found.innerText : ''",
                                 selector).split())

    def wait_for(self, selector, text):
        try:
            wait_until(lambda: text in self.text(selector), seconds=40)
        except AssertionError:
            assert text in self.text(selector), f"{selector} shows {self.text(selector)!r}"

    def lines(self, canvas):
        """The points of each line of a chart, by its label."""
        return dict(self.run("const chart = Chart.getChart(arguments[0]);"
                             "return chart ? chart.data.datasets.map(s => [s.label, s.data]) : []",
                             canvas))

    def complaints(self):
        """Exceptions and breaches of the content policy since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE" and entry["source"] != "network"]
