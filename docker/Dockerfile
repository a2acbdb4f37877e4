# Any Debian-like base with Python 3.11 or later and its venv module and headers will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 PIP_QUIET=1 PYTHONDONTWRITEBYTECODE=1
COPY docker/ /source/docker/
# Wheels placed in docker/wheels make this an offline build. The locks list every package, so nothing is resolved:
# that leaves out the Sage library, which the wheel of the binaries asks for and does not need.
RUN if ls /source/docker/wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/docker/wheels; fi \
 && python3 -m venv /opt/builder \
 && python3 -m venv --without-pip /opt/latticebridge \
 && /opt/builder/bin/pip install --no-compile --no-deps --require-hashes --only-binary :all: -r /source/docker/build.lock \
 && /opt/builder/bin/pip --python /opt/latticebridge/bin/python install --no-compile --no-deps --require-hashes --only-binary :all: \
      -r /source/docker/runtime.lock
COPY pyproject.toml hatch_build.py README.md LICENSE /source/
COPY latticebridge/ /source/latticebridge/
# The locked Zig compiles the kernels, whatever compiler the base has. Bytecode has no dates, so that builds repeat.
RUN CC="/opt/builder/bin/python -m ziglang cc" /opt/builder/bin/pip wheel --no-deps --no-build-isolation --no-index --wheel-dir /dist /source \
 && /opt/builder/bin/pip --python /opt/latticebridge/bin/python install --no-compile --no-deps --no-index /dist/*.whl \
 && /opt/latticebridge/bin/python /source/docker/finish.py /source/docker/build.lock /source/docker/runtime.lock \
 && PYTHONHASHSEED=0 python3 -m compileall -q --invalidation-mode unchecked-hash /opt/latticebridge/lib

FROM ${BASE}
COPY --from=build /opt/latticebridge /opt/latticebridge
# HOME is writable for any --user, and nothing outlives a run, so the cache is off.
ENV PATH=/opt/latticebridge/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp LANG=C.UTF-8 LATTICEBRIDGE_CACHE=off
# Python's own images leave out the standard library's bytecode, which every run would then compile.
RUN echo 'analyst:x:1000:1000::/tmp:/bin/sh' >> /etc/passwd && echo 'analyst:x:1000:' >> /etc/group && install -d -o 1000 /data \
 && library=$(python -B -c 'import sysconfig; print(sysconfig.get_path("stdlib"))') \
 && if [ ! -d "$library/__pycache__" ]; then \
      PYTHONHASHSEED=0 python -B -m compileall -q --invalidation-mode unchecked-hash -x '/(site-packages|tests?)/' "$library"; fi
USER 1000
WORKDIR /data
RUN latticebridge doctor
ENTRYPOINT ["latticebridge"]
CMD ["--help"]
