# larder as a Compose service. Start it with:
# LARDER_TOKEN=$(openssl rand -hex 16) docker compose -f docs/examples/compose.yaml up
# Other services reach it at http://larder:7380, and this machine at http://localhost:7380.
services:
  larder:
    build: ../..
    environment:
      LARDER_TOKEN: ${LARDER_TOKEN:?choose a token}
      LARDER_DEFAULT_TTL: 1h
    ports:
      - 127.0.0.1:7380:7380
    # larder reads this limit and sizes itself to fit.
    mem_limit: 256m
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
