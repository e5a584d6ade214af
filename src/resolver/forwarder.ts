export type { ResolverQuery as ForwardedQuery } from "./resolver.js";
