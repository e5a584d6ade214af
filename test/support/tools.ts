import { spawnSync } from "node:child_process";

// Debian keeps daemons where only root's PATH looks.
process.env.PATH += ":/usr/sbin:/sbin";

/** Debian's own Python, which is the one that has its python3-* packages. */
export const PYTHON = "/usr/bin/python3";

/** Says which of these programs, or `python:` modules, are not installed. */
export function lackingTools(...tools: string[]) {
  const has = (tool: string) =>
    (tool.startsWith("python:")
      ? spawnSync(PYTHON, ["-c", `import ${tool.slice("python:".length)}`])
      : spawnSync("sh", ["-c", 'command -v "$0"', tool])
    ).status === 0;
  const missing = tools.filter((tool) => !has(tool));
  return missing.length > 0 ? `these are not installed: ${missing.join(", ")}` : undefined;
}
