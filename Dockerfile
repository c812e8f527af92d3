# The image holds larder and the libraries that it loads: no shell and no package manager.
# BASE is only built on, and may be any Debian with larder's build packages.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY tools/packages tools/
RUN apt-get -qq update \
    && tools/packages list build | DEBIAN_FRONTEND=noninteractive \
        xargs apt-get -qq install --no-install-recommends
COPY . .
RUN make -s -j"$(nproc)" && packaging/make-image-root build/larder /image

FROM scratch
COPY --from=build /image /
# By number, so that Kubernetes can tell that it is not root.
USER 7380:7380
# Protected mode stays on, so with this address larder starts only once it is given a token.
ENV PATH=/usr/bin LARDER_LISTEN=0.0.0.0:7380
EXPOSE 7380
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["larder", "health"]
ENTRYPOINT ["larder"]
