# From the root of the checkout: docker build -f deploy/Dockerfile -t gumstream .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY services services
COPY dashboards dashboards
RUN python -m venv /opt/gumstream && /opt/gumstream/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --home-dir /var/lib/gumstream gumstream \
    && install -d -o gumstream -g gumstream /var/lib/gumstream /var/cache/gumstream
COPY --from=build /opt/gumstream /opt/gumstream
COPY deploy/healthcheck.py /opt/gumstream/healthcheck.py
ENV PATH=/opt/gumstream/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/gumstream \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/gumstream
ENTRYPOINT ["gumstream"]
CMD ["--help"]
