import { LRUCache } from "lru-cache";
import { GatewayError } from "../../common/errors.js";
import { judge, type Resource } from "../../core/judge.js";
import { type Caller, type Identity, resolveCaller } from "../../identity/caller.js";
import type { HolderRef } from "../../identity/holders.js";
import { holderRefsOf, resolveHolders } from "../../identity/holders.js";
import { policiesIn } from "../../identity/policies.js";
import { keysReadBy } from "../../identity/policy-keys.js";
import { ACCESS_KEYS, GROUPS, GUARDRAILS, iamArn, ROLES, USERS } from "../../identity/records.js";
import { LISTING_ACTIONS } from "../../policy/catalogue/supplied-keys.js";
import {
  type Action,
  canonicalKey,
  type Decision,
  isKeyOf,
  type Policy,
  type RequestContext,
} from "../../policy/index.js";
import { type Config, cachedPer } from "../../store/config.js";
import type { RecordedRequest, RequestFilter } from "../../store/recorded-requests.js";
import { nameKeys } from "../../templates/index.js";
import { CAS, caArn, findCa } from "../cas/record.js";
import { RECORDED_KEYS } from "../certificates/recorded-keys.js";
import { membersOf } from "../iam/groups.js";
import { usesOfPolicy } from "../iam/policy-uses.js";
import { principalResource } from "../iam/principals.js";
import { roleResource } from "../iam/roles.js";
import { deviceCaller } from "../networks/admission.js";
import { NETWORKS } from "../networks/record.js";
import { renewedSession } from "./what-if.js";

interface Detail {
  identity?: Identity;
  context?: RequestContext;
  /** Of a device's certificate. */
  holders?: HolderRef[];
  forSomeItem?: boolean;
  forEveryItem?: boolean;
  dryRun?: boolean;
  /** A device was turned away before any policy was asked, as when its certificate is revoked. */
  refusal?: unknown;
}

/** One recorded request, judged both ways. */
export interface Replayed {
  identity: Identity;
  context: RequestContext;
  before: Decision;
  after: Decision;
}

/** `unbound`: the policy has no say in the request. `gone`: its caller could not make it today. */
export type NotReplayed = "unbound" | "gone";

interface Callers {
  before: Caller;
  after: Caller;
  /** By each of their policies. */
  keysRead: ReadonlySet<string>[];
}

const JOIN: Action = "pki:JoinNetwork";
/** The actions that a trust policy has a say in. */
const ASSUMING = /^(sts:(AssumeRole|TagSession|SetSourceIdentity)|pki:AssumeRole)/;
const CACHE = {
  max: 1000,
  maxSize: 2_000_000,
  sizeCalculation: (_: unknown, key: string): number => key.length + 1,
};

/** Judges recorded requests under two configurations that differ by one policy and its attachments. */
export class Replay {
  readonly #policy: string;
  readonly #today: Config;
  readonly #proposed: Config;
  readonly #now: Date;
  readonly #callers = new LRUCache<string, Callers | NotReplayed>(CACHE);
  readonly #resources = new LRUCache<string, Resource>(CACHE);

  constructor(options: { policy: string; today: Config; proposed: Config; now: Date }) {
    this.#policy = options.policy;
    this.#today = options.today;
    this.#proposed = options.proposed;
    this.#now = options.now;
  }

  /** Narrows the log to those whom the policy may bind. */
  audience(): Omit<RequestFilter, "since" | "until"> {
    const config = this.#proposed;
    const uses = usesOfPolicy(config, this.#policy);
    const callers = uses.flatMap(({ kind, name }) => {
      if (kind === GROUPS.id) return membersOf(config, name).map((user) => iamArn(config, "user", user));
      if (kind === USERS.id) return [iamArn(config, "user", name)];
      return kind === ROLES.id ? [iamArn(config, "role", name)] : [];
    });
    return {
      // A boundary also binds whatever its admins hold.
      callers: uses.some(({ kind, as }) => kind === GUARDRAILS.id || as === "boundary") ? undefined : callers,
      sessionsOfRolesLike: iamArn(config, "role", "%"),
      action: uses.some(({ kind }) => kind === NETWORKS.id) ? JOIN : undefined,
    };
  }

  run(request: RecordedRequest): Replayed | NotReplayed {
    const {
      identity,
      context: recorded,
      dryRun,
      refusal,
      forSomeItem,
      forEveryItem,
    } = request.detail as Detail;
    if (!identity || !recorded || dryRun || refusal) return "unbound";
    const callers = this.#callersOf(identity, request);
    if (typeof callers === "string") return callers;

    const resource = this.#resourceAt(request);
    const lacksNames = recorded["acm-pca:TemplateArn"] !== undefined && recorded["pki:Names"] === undefined;
    const context = keysToReplay(
      lacksNames ? { ...recorded, ...nameKeys(recorded) } : recorded,
      callers,
      resource,
    );
    const action = request.action as Action;
    const access = {
      action,
      resource,
      context,
      itemKeys: LISTING_ACTIONS.includes(action) || forSomeItem || forEveryItem ? RECORDED_KEYS : undefined,
      forEveryItem,
    };
    return {
      identity,
      context: recorded,
      before: judge(callers.before, access).decision,
      after: judge(callers.after, access).decision,
    };
  }

  #callersOf(identity: Identity, { action, resource, detail }: RecordedRequest): Callers | NotReplayed {
    if (action === JOIN && identity.type === "federated") {
      const { holders = [] } = detail as Detail;
      const device = {
        network: nameIn(resource),
        issuerArn: identity.providerArn,
        serial: identity.subject,
        holders,
      };
      return this.#resolve((config) => deviceCaller(config, device));
    }
    const key = JSON.stringify(identity);
    let callers = this.#callers.get(key);
    if (callers === undefined) {
      callers = this.#resolve((config) => callerIn(config, identity, this.#now));
      this.#callers.set(key, callers);
    }
    return callers;
  }

  #resolve(callerUnder: (config: Config) => Caller): Callers | NotReplayed {
    try {
      const after = callerUnder(this.#proposed);
      if (!isBound(after, this.#policy)) return "unbound";
      const before = callerUnder(this.#today);
      const keysRead = [...new Set([before, after].flatMap(policiesOf))].map(keysReadIn);
      return { before, after, keysRead };
    } catch (error) {
      if (error instanceof GatewayError) return "gone";
      throw error;
    }
  }

  #resourceAt(request: RecordedRequest): Resource {
    const key = `${request.action} ${request.resource}`;
    let resource = this.#resources.get(key);
    if (resource === undefined) {
      resource = resourceIn(this.#today, request);
      this.#resources.set(key, resource);
    }
    return resource;
  }
}

function nameIn(arn: string): string {
  return arn.slice(arn.indexOf("/") + 1);
}

/** Whatever became of the credential: traffic from before a key was rotated is still this user's traffic. */
function callerIn(config: Config, identity: Identity, now: Date): Caller {
  if (identity.type === "session") return renewedSession(config, identity, now);
  if (identity.type !== "user") return resolveCaller(config, identity, now);
  const user = resolveCaller(config, { type: "user", name: identity.name }, now);
  const ofKey = resolveHolders(config, holderRefsOf(config, ACCESS_KEYS, identity.accessKeyId ?? ""));
  return { ...user, holders: [...user.holders, ...ofKey] };
}

function policiesOf(caller: Caller): Policy[] {
  return [caller, ...caller.holders].flatMap(({ policies }) => policiesIn(policies));
}

function isBound(caller: Caller, policy: string): boolean {
  // Only saved policies have a version; the gateway's own and a session's inline one may share a name with one.
  return policiesOf(caller).some(({ name, version }) => name === policy && version !== undefined);
}

/** With today's tags, and today's resource or trust policy. */
function resourceIn(config: Config, { action, resource: arn }: RecordedRequest): Resource {
  const name = nameIn(arn);
  if (ASSUMING.test(action)) return roleResource(config, arn);
  if (arn === caArn(config, name) && config.get(CAS, name)) return findCa(config, arn);
  if (arn === iamArn(config, "user", name)) return principalResource(config, "user", name);
  return arn === iamArn(config, "role", name) ? principalResource(config, "role", name) : { arn };
}

const keysReadIn = cachedPer((policy: Policy) => keysReadBy([policy]));

/**
 * Tags are configuration, so today's take the place of the recorded ones. Keys that no policy reads
 * cannot change a decision, and preparing them would be most of its cost.
 */
function keysToReplay(
  recorded: RequestContext,
  { after, keysRead }: Callers,
  resource: Resource,
): RequestContext {
  const readers = resource.policy ? [...keysRead, keysReadIn(resource.policy)] : keysRead;
  const context: Record<string, string | readonly string[]> = {};
  for (const name in recorded) {
    const key = canonicalKey(name);
    if (!readers.some((keys) => keys.has(key))) continue;
    // The caller brings its own again, and a holder must not be judged by them.
    if (after.record && isKeyOf(["caller", "clientCertificate"], key)) continue;
    if (resource.tags && key.startsWith("aws:resourcetag/")) continue;
    context[name] = recorded[name] as string | readonly string[];
  }
  return context;
}
