# The gateway behind Caddy, which gets a certificate for GATEWAY_URL. It needs gateway.jsonc and
# .env beside it: see docs/how-to/self-host.md.
services:
  gateway:
    build: .
    restart: unless-stopped
    env_file: .env
    # These outrank what .env says for a run outside the container.
    environment:
      HOST: 0.0.0.0
      PORT: 8000
      GATEWAY_CONFIG: /etc/gateway/gateway.jsonc
      GATEWAY_KV: /var/lib/gateway/gateway.kv
    volumes:
      - type: bind
        source: ./gateway.jsonc
        target: /etc/gateway/gateway.jsonc
        read_only: true
        bind:
          create_host_path: false
      - kv:/var/lib/gateway
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  proxy:
    image: caddy:2
    restart: unless-stopped
    command:
      - caddy
      - reverse-proxy
      - --from=${GATEWAY_URL:?Set it in .env to the public origin}
      - --to=gateway:8000
    ports: ["80:80", "443:443"]
    volumes:
      - certificates:/data
    networks:
      default:
        # Name this IP address in "trustedProxies".
        ipv4_address: 172.30.80.2
    depends_on:
      gateway:
        condition: service_healthy

networks:
  default:
    ipam:
      config:
        # Docker assigns from ip_range alone, so no other container gets the proxy's IP address.
        - subnet: 172.30.80.0/24
          ip_range: 172.30.80.128/25
          gateway: 172.30.80.1

volumes:
  kv:
  certificates:
