import type { Platform } from "../core/platform.js";
import { systemPlatform } from "../net/system.js";

const silent = (): void => undefined;

/** A library prints nothing. */
export function quietPlatform(onWarning: (message: string) => void = silent): Platform {
  return systemPlatform({ info: silent, warn: onWarning, error: onWarning });
}
