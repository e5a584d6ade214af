import type { FunctionComponent, VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { followEvents, refusal } from "./api/events.js";
import { isReachable, useResource } from "./api/resources.js";
import { session, signOut } from "./api/session.js";
import { useCell } from "./cell.js";
import { ActivityPage } from "./pages/activity.js";
import { ChangesPage } from "./pages/changes.js";
import { DevicesPage } from "./pages/devices.js";
import { ExplainPage } from "./pages/explain.js";
import { NamesPage } from "./pages/names.js";
import { OverviewPage } from "./pages/overview.js";
import { RoutersPage } from "./pages/routers.js";
import { ServicesPage } from "./pages/services.js";
import { SignIn } from "./pages/sign-in.js";
import { VisibilityPage } from "./pages/visibility.js";
import { Toast } from "./parts/action.js";
import { Brand } from "./parts/brand.js";
import { Icon, type IconName } from "./parts/icon.js";
import { hrefOf, route } from "./route.js";

interface Entry {
  readonly page: string;
  readonly title: string;
  readonly icon: IconName;
  readonly View: FunctionComponent;
}

const OVERVIEW: Entry = { page: "", title: "Overview", icon: "home", View: OverviewPage };

const PAGES: readonly Entry[] = [
  OVERVIEW,
  { page: "devices", title: "Devices", icon: "device", View: DevicesPage },
  { page: "services", title: "Services", icon: "service", View: ServicesPage },
  { page: "visibility", title: "Who sees what", icon: "eye", View: VisibilityPage },
  { page: "explain", title: "Explain", icon: "question", View: ExplainPage },
  { page: "activity", title: "Activity", icon: "pulse", View: ActivityPage },
  { page: "names", title: "Names", icon: "tag", View: NamesPage },
  { page: "routers", title: "Routers", icon: "router", View: RoutersPage },
  { page: "changes", title: "Changes", icon: "undo", View: ChangesPage },
];

export function App(): VNode {
  const { token, wasRefused } = useCell(session);
  return token === null ? <SignIn wasRefused={wasRefused} /> : <Dashboard key={token} />;
}

function Dashboard(): VNode {
  const { page, params } = useCell(route);
  const [isAnswering, reason] = [useCell(isReachable), useCell(refusal)];
  const isLive = isAnswering && reason === undefined;
  const entry = PAGES.find((each) => each.page === page) ?? OVERVIEW;
  const main = useRef<HTMLElement>(null);
  const shown = useRef(entry);

  useEffect(followEvents, []);
  useLayoutEffect(() => {
    document.title = `${entry.title} · Hearth`;
    if (shown.current === entry) return;
    shown.current = entry;
    main.current?.focus();
    scrollTo(0, 0);
  }, [entry]);

  return (
    <div class="shell">
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to the page
      </button>
      <Sidebar current={entry} isLive={isLive} />
      <main ref={main} tabIndex={-1}>
        {!isLive && (
          <p class="notice warn outage" role="alert">
            <Icon name="warning" />
            {isAnswering ? (
              <span>
                <strong>This page is not live.</strong> {reason}
              </span>
            ) : (
              <span>
                <strong>Hearth is not answering.</strong> This page may be out of date, and will
                catch up by itself when Hearth is back.
              </span>
            )}
          </p>
        )}
        <entry.View key={params.toString()} />
      </main>
      <Toast />
    </div>
  );
}

function Sidebar({ current, isLive }: { current: Entry; isLive: boolean }): VNode {
  const [isOpen, setOpen] = useState(false);
  const status = useResource("/status").value;
  return (
    <header class={isOpen ? "sidebar open" : "sidebar"}>
      <Brand />
      <button class="menu" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <Icon name="menu" /> Menu
      </button>
      <nav aria-label="Pages" onClick={() => setOpen(false)}>
        {PAGES.map(({ page, title, icon }) => (
          <a key={page} href={hrefOf(page)} aria-current={page === current.page && "page"}>
            <Icon name={icon} /> {title}
          </a>
        ))}
      </nav>
      <footer>
        <button class="bare" onClick={() => signOut()}>
          <Icon name="leave" /> Sign out
        </button>
        <small class={isLive ? "key green" : "key amber"}>
          {isLive ? "Live" : "Reconnecting"}
          {status && ` · ${status.name} · ${status.version}`}
        </small>
      </footer>
    </header>
  );
}
