import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { call, changeCount, signIn, signInEnded } from "../api.ts";
import { useSubmission } from "../parts/dialog.tsx";
import { TextField } from "../parts/fields.tsx";
import { Failure, Notice } from "../parts/states.tsx";
import { useDraft } from "../state/draft.ts";
import { Brand } from "./sidebar.tsx";

function SignInForm({ username = "", reason }: { username?: string; reason?: string }): VNode {
  const [body, bind] = useDraft({ username, password: "" });
  const { isBusy, error, onSubmit } = useSubmission(async () => {
    signIn.set(await call("POST /session", { body }));
    signInEnded.set(undefined);
    changeCount.set(changeCount.value + 1);
  });
  const form = useRef<HTMLFormElement>(null);
  useLayoutEffect(() => form.current?.querySelector("input")?.focus(), []);
  return (
    <form class="card padded stack" ref={form} onSubmit={onSubmit}>
      <h1>Sign in</h1>
      {reason && <Notice tone="warning">{reason} Sign in again to continue. Your unsaved changes are kept.</Notice>}
      <TextField label="User name" autocomplete="username" required {...bind("username")} />
      <TextField label="Password" type="password" autocomplete="current-password" required {...bind("password")} />
      <Failure error={error} />
      <button class="primary" aria-busy={isBusy}>
        Sign in
      </button>
      <p class="muted">
        Sign in as root, a management user or a viewer. A new broker prints the root password. On Kubernetes, the
        password is in the cluster's Secret.
      </p>
    </form>
  );
}

export function SignInPage(): VNode {
  useLayoutEffect(() => void (document.title = "Sign in · Railhead"), []);
  return (
    <main class="entrance">
      <Brand />
      <SignInForm />
    </main>
  );
}

/** It covers the page and any open form, which stay as they are behind it. */
export function SignInAgain({ username, reason }: { username: string; reason: string }): VNode {
  const element = useRef<HTMLDialogElement>(null);
  const show = (): void => element.current?.showModal();
  useLayoutEffect(show, []);
  return (
    <dialog ref={element} class="entrance" aria-label="Sign in again" onClose={show}>
      <Brand />
      <SignInForm username={username} reason={reason} />
    </dialog>
  );
}
