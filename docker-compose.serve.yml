# Serves the page, jobs and key until it is stopped, on this host's loopback only.
# See docs/service.md.
#   docker compose -f docker-compose.yml -f docker-compose.serve.yml up
services:
  controller:
    command: >-
      --serve --watch-bind 0.0.0.0 --watch-host controller
      --watch-port ${QGUARD_WATCH_PORT:-7466} --key-port ${QGUARD_KEY_PORT:-7467}
    ports:
      - "127.0.0.1:${QGUARD_WATCH_PORT:-7466}:${QGUARD_WATCH_PORT:-7466}"
      - "127.0.0.1:${QGUARD_KEY_PORT:-7467}:${QGUARD_KEY_PORT:-7467}"
    stop_grace_period: 5m # the report of a long run takes a while
    # An internal network can publish no port. The agents stay on that one alone.
    networks: [default, watch]

networks:
  watch:
    driver_opts:
      com.docker.network.bridge.enable_ip_masquerade: "false" # a way in, and none out
