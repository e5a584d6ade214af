/** Somebody who is not root, with an empty home folder and a git repository of this checkout. */
import { execFileSync } from "node:child_process";
import { chownSync, cpSync, existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, run, Scratch } from "../support/process.js";

const NOBODY = 65534;

/** The fenced blocks of one language on a page. */
export function examplesIn(page: string, language: string) {
  const blocks = new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``, "g");
  return Array.from(readFileSync(join(ROOT, page), "utf8").matchAll(blocks), ([, text]) => text);
}

export class Newcomer {
  readonly home = new Scratch();

  constructor(private readonly registry: string) {}

  static async arrive(registry: string) {
    const newcomer = new Newcomer(registry);
    const { home } = newcomer;
    const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
    const files = execFileSync("git", listing, { cwd: ROOT, encoding: "utf8" }).split("\0");
    for (const file of files.filter((each) => each && existsSync(join(ROOT, each)))) {
      cpSync(join(ROOT, file), home.path(`hearth/${file}`));
    }
    // Git ignores this, so an install from git builds, and `npm pack` is spared a second build.
    cpSync(join(ROOT, "dist"), home.path("hearth/dist"), { recursive: true });
    execFileSync("chown", ["-R", `${NOBODY}:${NOBODY}`, home.dir]);
    await newcomer.sh(`cd hearth; git init -q; git add .
      git -c user.name=test -c user.email=test@example.org commit -qm "This checkout"`);
    return newcomer;
  }

  /** @param prefix The folder in the home that npm installs to, and whose `bin` is on the path. */
  command(script: string, prefix = "unused") {
    const env = {
      HOME: this.home.dir,
      PATH: `${this.home.path(prefix)}/bin:${dirname(process.execPath)}:${process.env.PATH.replace(/[^:]*node_modules[^:]*:/g, "")}`,
      npm_config_prefix: this.home.path(prefix),
      npm_config_registry: this.registry,
      npm_config_better_sqlite3_binary_host: `${this.registry}/prebuilt`,
      npm_config_nodedir: dirname(dirname(process.execPath)),
      npm_config_audit: "false",
      npm_config_update_notifier: "false",
    };
    return [
      ...["setpriv", `--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups"],
      ...["env", "-i", ...Object.entries(env).map((pair) => pair.join("="))],
      ...["sh", "-ec", `cd; ${script}`],
    ];
  }

  try(script: string, prefix?: string) {
    return run(this.command(script, prefix));
  }

  async sh(script: string, prefix?: string) {
    const { code, stdout, stderr } = await this.try(script, prefix);
    if (code !== 0) throw new Error(`${script}\n${stdout}${stderr}`);
    return stdout;
  }

  save(name: string, text: string) {
    chownSync(this.home.write(name, text), NOBODY, NOBODY);
  }
}
