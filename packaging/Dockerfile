# From the root of a checkout: docker build -f packaging/Dockerfile -t aleph .
FROM denoland/deno:2.9.6 AS build
WORKDIR /source
COPY deno.json deno.lock package.json cli.ts ./
COPY src src
RUN deno task compile

FROM debian:bookworm-slim
# A new volume takes its owner from the folder that it covers. /members is for compose.yaml's setup.
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin aleph \
  && install -d -o aleph -g aleph -m 700 /var/lib/aleph \
    /members/node-0 /members/node-1 /members/node-2 /members/node-3
COPY --from=build /source/dist/aleph /usr/local/bin/aleph
COPY packaging/write_committee.sh /usr/local/bin/
COPY LICENSE NOTICE /usr/share/doc/aleph/

# The commands look for peers.json, key.json and data in the working folder.
USER 10001:10001
WORKDIR /var/lib/aleph
VOLUME /var/lib/aleph
# An API on this address starts only with ALEPH_TOKEN or ALEPH_TOKEN_FILE.
ENV ALEPH_API=0.0.0.0:7200
EXPOSE 7100 7200

# Healthy means ready: caught up, and connected to a quorum.
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["aleph", "status", "--wait", "0"]
ENTRYPOINT ["aleph"]
CMD ["run"]
