FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY shared shared
COPY client client
COPY server server
COPY cli cli
RUN python -m venv /opt/hushmean && /opt/hushmean/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.12-slim
RUN useradd --uid 10001 hushmean && install -d -o hushmean -m 700 /data
COPY --from=build /opt/hushmean /opt/hushmean
ENV PATH=/opt/hushmean/bin:$PATH
USER 10001
# The database and the admin token are made in the working folder.
WORKDIR /data
VOLUME /data
EXPOSE 8000
# Not urllib, which would ask the proxy that Docker puts in http_proxy.
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000'); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["hushmean", "serve", "--host", "0.0.0.0", "--port", "8000"]
