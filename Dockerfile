# Node runs the launcher, and the stdio servers that start with npx. Deno needs glibc.
FROM node:22-bookworm-slim

# The gateway ends a stdio server's children with kill, from procps. tini reaps them.
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates procps tini \
  && rm -rf /var/lib/apt/lists/*
RUN install -d -o node -g node -m 700 /var/lib/gateway

WORKDIR /opt/gateway
COPY package.json .
RUN npm install --ignore-scripts --no-audit --no-fund && npm cache clean --force
COPY . .
RUN ln -s /opt/gateway/bin/mcp-edge-gateway.js /usr/local/bin/mcp-edge-gateway

# Mount gateway.jsonc here, with the OpenAPI files that it names.
WORKDIR /etc/gateway
USER node
ENV HOST=0.0.0.0 PORT=8000 GATEWAY_KV=/var/lib/gateway/gateway.kv
VOLUME /var/lib/gateway
EXPOSE 8000
HEALTHCHECK --start-period=30s --timeout=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/health`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["tini", "--", "mcp-edge-gateway"]
CMD ["start"]
