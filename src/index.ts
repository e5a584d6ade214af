/** The library. Whatever is exported here is promised to keep working, so it is kept small. */
export { browse, type BrowseOptions, watch, type WatchOptions } from "./client/browse.js";
export { register, type RegisterOptions, type Registration } from "./client/register.js";
export type { Service } from "./dnssd/service.js";
export type { ServiceEvent } from "./dnssd/watch-services.js";
