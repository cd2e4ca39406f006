// The sign-in, or the frame around every page.

import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { asError, call, NO_ANSWER, signIn, signInEnded } from "../api.ts";
import { Overlays } from "../parts/dialog.tsx";
import { Await, Empty, Failure, Notice } from "../parts/states.tsx";
import { StaleNotice } from "../parts/uncertain.tsx";
import { ClusterContext, useWatchedCluster } from "../state/cluster.ts";
import { SLOW_POLL_MS, useLoad } from "../state/load.ts";
import { link, path } from "../state/location.ts";
import { useStore } from "../state/store.ts";
import { ArchivesPage } from "./archives.tsx";
import { AuditPage } from "./audit.tsx";
import { DeadLettersPage } from "./dead-letters.tsx";
import { GroupsPage } from "./groups.tsx";
import { LineagePage } from "./lineage/index.tsx";
import { OverviewPage } from "./overview.tsx";
import { SchemaPage } from "./schema/index.tsx";
import { SchemasPage } from "./schemas.tsx";
import { Sidebar } from "./sidebar.tsx";
import { SignInAgain, SignInPage } from "./sign-in.tsx";
import { StationPage } from "./station/index.tsx";
import { StationsPage } from "./stations.tsx";
import { UsersPage } from "./users.tsx";
import { WebhookPage } from "./webhook/index.tsx";
import { WebhooksPage } from "./webhooks.tsx";
import { RoutePage } from "./route/index.tsx";
import { RoutesPage } from "./routes.tsx";

export function App(): VNode {
  const user = useStore(signIn);
  const reason = useStore(signInEnded);
  if (user === undefined) return <Arrival />;
  if (user === null) return <SignInPage />;
  // Another user gets nothing of the last one's pages.
  return (
    <>
      <Frame key={user.username} />
      {reason && <SignInAgain username={user.username} reason={reason} />}
    </>
  );
}

function Arrival(): VNode {
  const loaded = useLoad("session", async (signal) => signIn.set(await call("GET /session", {}, signal)));
  return (
    <main class="entrance">
      <Await loaded={loaded}>{() => null}</Await>
    </main>
  );
}

function focusFilter(event: KeyboardEvent): void {
  const isTyping = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  const filter = document.querySelector<HTMLElement>("input[type=search]");
  if (event.key !== "/" || isTyping || !filter) return;
  event.preventDefault();
  filter.focus();
}

/** The user's rights may change, and another tab may sign in again. */
async function refreshSignIn(signal: AbortSignal): Promise<void> {
  const current = await call("GET /session", {}, signal);
  if (signal.aborted || !signIn.value) return;
  if (JSON.stringify(current) !== JSON.stringify(signIn.value)) signIn.set(current);
  signInEnded.set(undefined);
}

function Frame(): VNode {
  useStore(signIn);
  useLoad("rights", refreshSignIn, SLOW_POLL_MS);
  const cluster = useWatchedCluster();
  const segments = useStore(path);
  const page = link(...segments.slice(0, 2));
  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    addEventListener("keydown", focusFilter);
    return () => removeEventListener("keydown", focusFilter);
  }, []);
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [page]);
  return (
    <ClusterContext.Provider value={cluster}>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to the page
      </button>
      <div class="frame">
        <Sidebar section={segments[0] ?? ""} />
        <main ref={main} tabIndex={-1}>
          <StaleNotice loaded={cluster}>{cluster.error?.message ?? NO_ANSWER}</StaleNotice>
          {cluster.data && cluster.data.overview.catalogLeader === undefined && segments.length > 0 && (
            <Notice tone="critical" isAlert actions={<a href={link()}>View brokers</a>}>
              The cluster has no quorum. Until a majority of the brokers is back, this page may not load and nothing can
              be changed.
            </Notice>
          )}
          <Page key={page} segments={segments} />
        </main>
      </div>
      <Overlays />
    </ClusterContext.Provider>
  );
}

function Page({ segments: [section = "", name, tab = "", item] }: { segments: readonly string[] }): VNode {
  const [fault, reset] = useErrorBoundary();
  if (fault) return <Failure error={new Error(`This page cannot be shown: ${asError(fault).message}`)} retry={reset} />;
  switch (section) {
    case "":
      return <OverviewPage />;
    case "stations":
      return name === undefined ? <StationsPage /> : <StationPage name={name} tab={tab} item={item} />;
    case "groups":
      return <GroupsPage />;
    case "lineage":
      return <LineagePage station={name} />;
    case "archives":
      return <ArchivesPage />;
    case "dead-letters":
      return <DeadLettersPage />;
    case "schemas":
      return name === undefined ? <SchemasPage /> : <SchemaPage name={name} />;
    case "webhooks":
      return name === undefined ? <WebhooksPage /> : <WebhookPage name={name} />;
    case "routes":
      return name === undefined ? <RoutesPage /> : <RoutePage name={name} />;
    case "users":
      return <UsersPage />;
    case "audit":
      return <AuditPage />;
    default:
      return (
        <Empty title="Page not found">
          <a href={link()}>Go to the overview</a>
        </Empty>
      );
  }
}
