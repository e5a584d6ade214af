import { render } from "preact";
import { takeTokenFromAddress } from "./api/session.js";
import { App } from "./app.js";
import { followAddress } from "./route.js";

function readAddress(): void {
  takeTokenFromAddress();
  followAddress();
}

readAddress();
addEventListener("hashchange", readAddress);
render(<App />, document.getElementById("app") ?? document.body);
