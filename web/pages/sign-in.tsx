import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { signIn } from "../api/session.js";
import { Brand } from "../parts/brand.js";
import { Problem } from "../parts/layout.js";

const REFUSED = "Hearth does not accept that token. Get a fresh link, as above.";

export function SignIn({ wasRefused }: { wasRefused?: boolean }): VNode {
  const [text, setText] = useState("");
  const submit = (event: Event): void => {
    event.preventDefault();
    signIn(text);
  };
  return (
    <main class="sign-in">
      <Brand />
      <form class="card stack" onSubmit={submit}>
        <h1>Sign in</h1>
        <p>
          Run this on the router, as the user that Hearth runs as or with <code>sudo</code>, and
          open the link that it prints.
        </p>
        <pre>hearth dashboard</pre>
        <label class="field">
          Or paste the link or its token
          <input
            type="password"
            autocomplete="off"
            required
            value={text}
            onInput={({ currentTarget }) => setText(currentTarget.value)}
          />
        </label>
        <Problem text={wasRefused ? REFUSED : undefined} />
        <button class="primary">Sign in</button>
      </form>
    </main>
  );
}
