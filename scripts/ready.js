// Installs and builds whatever is missing or out of date, so that one command serves a fresh clone.
import { buildIfStale, hasBuildTools, hasLockChanged, install } from "./checkout.js";

if (hasLockChanged() || !hasBuildTools()) install();
buildIfStale();
