import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { call, signIn } from "../api.ts";
import { useSubmission } from "../parts/dialog.tsx";
import { TextField } from "../parts/fields.tsx";
import { Failure } from "../parts/states.tsx";
import { useDraft } from "../state/draft.ts";
import { Brand } from "./sidebar.tsx";

export function SignInPage(): VNode {
  const [body, bind] = useDraft({ username: "", password: "" });
  const { isBusy, error, onSubmit } = useSubmission(async () => signIn.set(await call("POST /session", { body })));
  const form = useRef<HTMLFormElement>(null);
  useLayoutEffect(() => {
    document.title = "Sign in · Railhead";
    form.current?.querySelector("input")?.focus();
  }, []);
  return (
    <main class="entrance">
      <Brand />
      <form class="card padded stack" ref={form} onSubmit={onSubmit}>
        <h1>Sign in</h1>
        <TextField label="User name" autocomplete="username" required {...bind("username")} />
        <TextField label="Password" type="password" autocomplete="current-password" required {...bind("password")} />
        <Failure error={error} />
        <button class="primary" aria-busy={isBusy}>
          Sign in
        </button>
        <p class="muted">
          As root, a management user or a viewer. A new broker prints root's password; on Kubernetes it is in the
          cluster's Secret.
        </p>
      </form>
    </main>
  );
}
