FROM python:3.11-slim AS build
# The image has no compiler, so the compiled kernels are built here.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY requirements.lock ./
RUN python -m venv --without-pip /opt/ghmaps \
    && pip --python /opt/ghmaps install --no-cache-dir --no-compile --require-hashes --requirement requirements.lock
COPY pyproject.toml README.md LICENSE ./
COPY core core
COPY ghmaps ghmaps
COPY app app
COPY docker/trim.py ./
# The package is this folder, which has no version to pin.
# hadolint ignore=DL3013
RUN pip --python /opt/ghmaps install --no-cache-dir --no-compile --no-deps . \
    && /opt/ghmaps/bin/python -P -m core.compiled \
    && /opt/ghmaps/bin/python trim.py ghmaps \
    && /opt/ghmaps/bin/python -m compileall -qq -j 0 /opt/ghmaps/lib

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home ghmaps \
    && install --directory --owner ghmaps --group ghmaps /store
COPY --from=build /opt/ghmaps /opt/ghmaps
# On this address the server refuses to start without a key.
ENV PATH=/opt/ghmaps/bin:$PATH \
    GHMAPS_HOST=0.0.0.0 \
    GHMAPS_PORT=8000 \
    GHMAPS_STORE=/store
USER 10001
WORKDIR /home/ghmaps
VOLUME /store
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import httpx, os; httpx.get('http://127.0.0.1:' + os.environ['GHMAPS_PORT'] + '/health', trust_env=False).raise_for_status()"]
CMD ["ghmaps", "serve"]
