import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { History } from "../admin/history.js";
import type { Site } from "../admin/site.js";
import type { AdminSettings } from "../config/admin-schema.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Address } from "../core/address.js";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { scopeOf } from "../core/prefix.js";
import type { Home } from "../home/home.js";
import { writeWhole } from "../store/key-file.js";
import { AdminServer } from "./admin-server.js";

/** What `hearth dashboard --json` prints. */
export interface Invitation {
  readonly url: string;
  readonly token: string;
  /** A browser sends no server what follows the `#`, so the token gets into no log. */
  readonly link: string;
}

/** The home's dashboard, API, metrics and health route: who is let in, and by what token. */
export class HomeAdmin {
  readonly #server: AdminServer;
  readonly #history: History;
  readonly #tokenFile: string;
  #token?: string;

  constructor(
    private readonly home: Home,
    stateDir: string,
  ) {
    this.#tokenFile = join(stateDir, "admin-token");
    this.#history = new History(home);
    const site = async (): Promise<Site> =>
      (await import("./home-site.js")).homeSite(home, this.#history, () => this.#currentToken());
    const admits = (peer: Endpoint): boolean => {
      const admission = home.service.gate(peer);
      return admission !== undefined && !admission.sender.isGuest;
    };
    this.#server = new AdminServer({ site, admits }, home.platform.log);
  }

  /** Absent while nothing is served. */
  get url(): string | undefined {
    const { endpoint } = this.#server;
    if (!endpoint) return undefined;
    const isWildcard = scopeOf(endpoint.address) === "none";
    return `http://${formatEndpoint(isWildcard ? { ...endpoint, address: this.#addressAtHome() } : endpoint)}/`;
  }

  /** @throws Failure */
  async follow(settings: AdminSettings): Promise<void> {
    await this.#server.follow(settings);
    this.#server.disconnect("unwelcome");
    this.#currentToken();
  }

  /** @param renewsToken Signs everyone out. @throws Failure */
  invite(renewsToken = false): Invitation {
    const { url } = this;
    if (url === undefined)
      throw new Failure(
        'The dashboard is not being served. Set listen = "127.0.0.1:8053", or another free port, under [admin].',
      );
    if (renewsToken) {
      const token = newToken();
      const trouble = this.#keep(token);
      if (trouble !== undefined) throw new Failure(`${trouble} The old token still works.`);
      this.#token = token;
      this.#server.disconnect("all");
    }
    const token = this.#currentToken();
    return { url, token, link: `${url}#token=${token}` };
  }

  stop(): void {
    this.#server.stop();
    this.#history.stop();
  }

  #currentToken(): string {
    this.#token ??= this.#keptToken();
    if (this.#token !== undefined) return this.#token;
    const token = newToken();
    const trouble = this.#keep(token);
    if (trouble !== undefined)
      this.home.platform.log.warn(`${trouble} The token lasts until Hearth stops.`);
    return (this.#token = token);
  }

  #keptToken(): string | undefined {
    try {
      const [token] = /^[\w-]{32,}$/.exec(readFileSync(this.#tokenFile, "utf8").trim()) ?? [];
      if (token === undefined) throw new Error("it has no token of 32 or more letters and digits");
      return token;
    } catch (error) {
      if (codeOf(error) !== "ENOENT")
        this.home.platform.log.warn(
          `Cannot use ${this.#tokenFile}: ${messageOf(error)}. A new token is made.`,
        );
      return undefined;
    }
  }

  /** Gives what went wrong. */
  #keep(token: string): string | undefined {
    try {
      writeWhole(this.#tokenFile, `${token}\n`);
      return undefined;
    } catch (error) {
      return `Cannot write ${this.#tokenFile} (${codeOf(error) ?? messageOf(error)}).`;
    }
  }

  #addressAtHome(): Address {
    const addresses = this.home.directory.layout.links
      .filter(({ role }) => role === "home")
      .flatMap((link) => link.interface?.addresses ?? []);
    return (
      addresses.find(({ address }) => address.family === 4)?.address ?? Address.of("127.0.0.1")
    );
  }
}

function newToken(): string {
  return randomBytes(32).toString("base64url");
}
