/** The library. Whatever is exported here is promised to keep working, so it is kept small. */
export { browse, type BrowseOptions, watch, type WatchOptions } from "./client/browse.js";
export { register, type RegisterOptions, type Registration } from "./client/register.js";
export type { Service } from "./dnssd/service.js";
export type { ServiceEvent } from "./dnssd/watch-services.js";
export {
  createDiscoverer,
  type DiscoveredServer,
  type DiscoveredService,
  type DiscoveredZone,
  type Discoverer,
  type DiscovererOptions,
} from "./client/discover.js";
export {
  findService,
  type ListOptions,
  listServices,
  type ServiceOptions,
} from "./client/service.js";
export { serveStub, type Stub, type StubOptions } from "./client/stub.js";
export type { ServiceEndpoint } from "./service/find.js";
export type { ServiceZone } from "./service/list.js";
