# Four members on one machine. docs/operating/installation.md shows how to use them.
x-member: &member
  image: aleph
  pull_policy: never
  depends_on:
    setup:
      condition: service_completed_successfully
  environment:
    ALEPH_TOKEN: ${ALEPH_TOKEN:?set it to the token of the API}
  healthcheck:
    test: ["CMD", "aleph", "status", "--wait", "0"]
    interval: 10s
    timeout: 10s
    start_period: 60s
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]

services:
  # Writes each member's key and peers file into its volume, at the first start.
  setup:
    image: aleph
    build:
      context: ..
      dockerfile: packaging/Dockerfile
    entrypoint: ["write_committee.sh"]
    command: ["/members/node-0", "/members/node-1", "/members/node-2", "/members/node-3"]
    healthcheck:
      disable: true
    network_mode: none
    volumes:
      - node-0:/members/node-0
      - node-1:/members/node-1
      - node-2:/members/node-2
      - node-3:/members/node-3

  node-0:
    <<: *member
    ports: ["127.0.0.1:7200:7200"]
    volumes: ["node-0:/var/lib/aleph"]

  node-1:
    <<: *member
    ports: ["127.0.0.1:7201:7200"]
    volumes: ["node-1:/var/lib/aleph"]

  node-2:
    <<: *member
    ports: ["127.0.0.1:7202:7200"]
    volumes: ["node-2:/var/lib/aleph"]

  node-3:
    <<: *member
    ports: ["127.0.0.1:7203:7200"]
    volumes: ["node-3:/var/lib/aleph"]

volumes:
  node-0:
  node-1:
  node-2:
  node-3:
