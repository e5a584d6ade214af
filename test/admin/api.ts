/** The real routes over a simulated home, with every reply held to its schema. */
import { appOf } from "../../src/admin/app.js";
import { History } from "../../src/admin/history.js";
import { homeSite } from "../../src/daemon/home-site.js";

export const TOKEN = "a-token";

/** @param home Anything with a `hearth`, which a restart may replace. */
export function apiOf(home, clock = home.clock) {
  let served;
  const open = () => {
    if (served?.hearth === home.hearth) return served;
    const site = homeSite(home.hearth, new History(home.hearth), () => TOKEN);
    const app = appOf(site, "1.2.3", home.hearth.platform.log);
    return (served = { hearth: home.hearth, app, operations: site.dashboard.operations });
  };
  const request = (path: string, { method = "get", headers = {}, body = undefined } = {}) =>
    clock.until(
      Promise.resolve(
        open().app.request(path, {
          method: method.toUpperCase(),
          body,
          headers: { host: "127.0.0.1:8053", authorization: `Bearer ${TOKEN}`, ...headers },
        }),
      ),
    );
  const send = async (method: string, path: string, body?) => {
    const response = await request(`/api/v1${path}`, { method, body: JSON.stringify(body) });
    const value = response.status === 204 ? undefined : await response.json();
    if (!response.ok) return `${response.status} ${value.error}`;
    const [, first] = path.split(/[/?]/);
    open()
      .operations.find((each) => each.method === method && each.path.split("/")[1] === first)
      .gives?.parse(value);
    return value;
  };
  open();
  return {
    request,
    get operations() {
      return open().operations;
    },
    get: (path: string) => send("get", path),
    put: (path: string, body?) => send("put", path, body),
    patch: (path: string, body) => send("patch", path, body),
    delete: (path: string) => send("delete", path),
  };
}
