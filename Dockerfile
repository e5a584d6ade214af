# For host networking only: see docs/running.md. This has not been built or run.
FROM node:20-bookworm AS build
WORKDIR /opt/hearth
COPY . .
RUN npm ci --include=dev --no-audit --no-fund
# npm goes on without the addon or SQLite, and this fails if either cannot be had.
RUN node dist/bin/hearth.js rebuild && npm prune --omit=dev --ignore-scripts

FROM node:20-bookworm-slim
WORKDIR /opt/hearth
COPY --from=build /opt/hearth/package.json /opt/hearth/LICENSE ./
COPY --from=build /opt/hearth/node_modules node_modules
COPY --from=build /opt/hearth/native/syscalls.node native/
COPY --from=build /opt/hearth/dist dist
COPY packaging/container-entry.sh /usr/local/bin/
RUN ln -s /opt/hearth/dist/bin/hearth.js /usr/local/bin/hearth \
  && useradd --user-group --uid 10053 --home-dir /var/lib/hearth --shell /usr/sbin/nologin hearth \
  && install -d -m 700 -o hearth -g hearth /var/lib/hearth
ENV XDG_CONFIG_HOME=/etc XDG_STATE_HOME=/var/lib
VOLUME /var/lib/hearth
HEALTHCHECK --interval=60s CMD hearth status || hearth provider status || hearth farm status
ENTRYPOINT ["container-entry.sh"]
CMD ["up"]
