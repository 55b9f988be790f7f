# Any image with Node 20 or later, npm, sh and sleep.
ARG BASE=docker.io/library/node:24-slim

FROM ${BASE} AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY src src
RUN npm run build

# The one optional dependency is the PostgreSQL that `bindguard demo` embeds.
FROM ${BASE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --omit=dev --omit=optional
RUN node -e "fs.mkdirSync('/state')"

FROM ${BASE}
WORKDIR /app
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json deploy/container/healthcheck.js ./

# For the setting `state`. A named volume that is mounted here takes this owner.
COPY --from=dependencies --chown=1000:1000 /state /var/lib/bindguard

# Loopback, the default, cannot be reached from outside a container.
ENV NODE_ENV=production BINDGUARD_LISTEN=0.0.0.0:6433 BINDGUARD_ADMIN=0.0.0.0:9433
EXPOSE 6433 9433

# A number, because Kubernetes cannot check runAsNonRoot against a name.
USER 1000:1000
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["node", "/app/healthcheck.js"]

# No shell or npm in between: the proxy itself must get SIGTERM and SIGHUP.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
