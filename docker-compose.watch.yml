# Adds the live page, on this host's loopback only. See docs/watch.md.
#   docker compose -f docker-compose.yml -f docker-compose.watch.yml up
services:
  controller:
    command: --watch-bind 0.0.0.0 --watch-host controller --watch-port ${QGUARD_WATCH_PORT:-7466}
    ports: ["127.0.0.1:${QGUARD_WATCH_PORT:-7466}:${QGUARD_WATCH_PORT:-7466}"]
    # An internal network can publish no port. The agents stay on that one alone.
    networks: [default, watch]

networks:
  watch:
    driver_opts:
      com.docker.network.bridge.enable_ip_masquerade: "false" # a way in, and none out
