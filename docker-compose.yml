# `docker compose up` runs one emulation, with a container for each node. See docs/containers.md.
x-role: &role
  image: ${QGUARD_IMAGE:-qguard}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  controller:
    <<: *role
    pull_policy: never
    # Last up and first down: no slot is recorded while the agents are being stopped.
    depends_on: [agent]
    entrypoint: [sh, /opt/qguard/compose-controller]
    user: root # only to become the owner of the checkout
    cap_add: [SETUID, SETGID, KILL] # KILL lets init pass signals on to that user
    volumes: [".:/project"]
    working_dir: /project
    tmpfs: [/tmp]
    environment:
      QGUARD_AGENTS: ${QGUARD_AGENTS:-100}
      QGUARD_SCENARIO:
      QGUARD_SLOTS:
      QGUARD_OPTIONS:
      QGUARD_SECRET:

  agent:
    <<: *role
    # Built here, because `run controller` starts the agents before it looks at its own image.
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE: ${QGUARD_BASE:-python:3.13-slim}
        WHEELS: ${QGUARD_WHEELS:-}
    pull_policy: build # so that the image never lags behind the checkout
    command: agent --controller controller --insecure --allow-plugins --wait ${QGUARD_WAIT:-300}
    scale: ${QGUARD_AGENTS:-100}
    attach: false
    environment:
      QGUARD_SECRET:

networks:
  default:
    internal: true
