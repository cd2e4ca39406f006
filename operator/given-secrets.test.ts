import { expect, test, vi } from "vitest";
import { conditionUnknown } from "./condition.ts";
import { applyUser, VerifiedPasswords } from "./contents/users.ts";
import { report, specOf } from "./context.ts";
import { readGivenSecret } from "./given-secrets.ts";
import { BROKER_CLUSTERS, secretData, USERS } from "./kubernetes/resources.ts";

const NOT_ALLOWED = { condition: { reason: "SecretNotAllowed" } };
const secret = (labels) => ({ metadata: { labels, annotations: {} }, data: secretData({ password: "p" }) });
const SECRETS = { database: secret({}), other: secret({}), login: secret({ "railhead.dev/secret-for": "User" }) };

function resource(spec, status = {}, generation = 1) {
  return { metadata: { name: "app", namespace: "shop", generation }, spec, status: { conditions: [], ...status } };
}

function operator() {
  const api = {
    get: async (_type, { name }) => SECRETS[name],
    apply: vi.fn<(type: unknown, manifest: object) => void>(),
    applyStatus: async (_type, object, status) => void (object.status = status),
  };
  const context = {
    requireAccess: async () => {},
    api,
    log: { info() {} },
    stores: { secrets: { get() {}, type: { kind: "Secret" } } },
  };
  const place = {
    cluster: resource({}),
    catalog: { applyUser: async () => ({ ready: { status: "True" } }) },
    passwords: new VerifiedPasswords(),
  };
  return {
    api,
    apply: (user) => applyUser(context, place, user, specOf(USERS, user)),
    report: (user) => report(context, USERS, user, { conditions: { Ready: conditionUnknown("Reconciling", "") } }),
  };
}

const naming = (name) => ({ passwordSecret: { name } });

test("a User gets a Secret copied only if that is labelled for Users, however often it is reconciled", async () => {
  const { api, apply, report } = operator();
  const user = resource(naming("database"));
  await expect(apply(user)).rejects.toMatchObject(NOT_ALLOWED);
  await report(user);
  await expect(apply(user)).rejects.toMatchObject(NOT_ALLOWED);
  expect(api.apply).not.toHaveBeenCalled();
  await apply(resource(naming("login")));
  expect(api.apply.mock.lastCall[1].data).toMatchObject(secretData({ password: "p" }));
});

test("a User that an earlier release reconciled keeps its Secret through edits, and gets no other", async () => {
  const { apply, report } = operator();
  const user = resource(naming("database"), { observedGeneration: 1 });
  await apply(user);
  await report(user);
  await apply(resource({ ...naming("database"), type: "viewer" }, user.status, 2));
  await expect(apply(resource(naming("other"), user.status, 2))).rejects.toMatchObject(NOT_ALLOWED);
  await expect(apply(resource(naming("other"), { observedGeneration: 1 }, 2))).rejects.toMatchObject(NOT_ALLOWED);
});

test("a label for one kind does not serve another", async () => {
  const cluster = resource({ rootPasswordSecret: { name: "login" } });
  await expect(readGivenSecret(operator().api, BROKER_CLUSTERS, cluster, "login")).rejects.toMatchObject(NOT_ALLOWED);
});
