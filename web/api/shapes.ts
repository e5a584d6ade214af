/** The daemon's own types, so that a change to the API fails to compile here. */
export type * from "../../src/admin/schemas/activity.js";
export type * from "../../src/admin/schemas/explanation.js";
export type * from "../../src/admin/schemas/names.js";
export type * from "../../src/admin/schemas/overview.js";
