# Any Debian-like base with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 PIP_QUIET=1
COPY docker/ /source/docker/
# Wheels placed in docker/wheels make this an offline build. The locks list every package, so nothing is resolved:
# that leaves out the Sage library, which the wheel of the binaries asks for and does not need.
RUN if ls /source/docker/wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/docker/wheels; fi \
 && python3 -m venv /opt/builder \
 && python3 -m venv --without-pip /opt/latticebridge \
 && /opt/builder/bin/pip install --no-deps --require-hashes --only-binary :all: -r /source/docker/build.lock \
 && /opt/builder/bin/pip --python /opt/latticebridge/bin/python install --no-deps --require-hashes --only-binary :all: \
      -r /source/docker/runtime.lock
COPY pyproject.toml README.md LICENSE /source/
COPY latticebridge/ /source/latticebridge/
RUN /opt/builder/bin/pip wheel --no-deps --no-build-isolation --no-index --wheel-dir /dist /source \
 && /opt/builder/bin/pip --python /opt/latticebridge/bin/python install --no-deps --no-index /dist/*.whl \
 && cd /opt/latticebridge/lib/python3*/site-packages \
 && rm -rf sage \
 && for program in count zsolve 4ti2gmp 4ti2int64; do ln -s "$PWD/sage_wheels/bin/$program" /opt/latticebridge/bin/; done

FROM ${BASE}
COPY --from=build /opt/latticebridge /opt/latticebridge
# HOME is writable for any --user, and nothing outlives a run, so the cache is off.
ENV PATH=/opt/latticebridge/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp LANG=C.UTF-8 LATTICEBRIDGE_CACHE=off
RUN /usr/sbin/useradd --uid 1000 --no-create-home analyst && install -d -o analyst /data
USER 1000
WORKDIR /data
RUN latticebridge doctor
ENTRYPOINT ["latticebridge"]
CMD ["--help"]
