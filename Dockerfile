# Building this file is untested: see docs/reliability.md.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates \
  && rm -rf /var/lib/apt/lists/* \
  && useradd --system --uid 10001 medevents
COPY --from=build /usr/local/bin/medevents /usr/local/bin/
USER 10001
ENV HOST=0.0.0.0
EXPOSE 4000
ENTRYPOINT ["medevents"]
# Or `migrate`, or `worker`.
CMD ["api"]
