import type { Page } from "../../api/shared.js";
import { type CertgateClient, CertgateError, everyItem } from "../../client/index.js";
import type { PolicyText } from "./findings.js";

export interface StoredPolicy extends PolicyText {
  /** Such as `policy/admin` or `network/plant/replies[0]`. */
  place: string;
}

export interface Unread {
  place: string;
  reason: string;
}

type Listing<Item> = (
  cursor: string | undefined,
) => Promise<Page<Item> & { unreadable?: string[] | undefined }>;

/** The network answers by its condition as if by this policy. */
function replyPolicy(condition: unknown): object {
  const Statement = { Effect: "Allow", Action: "pki:JoinNetwork", Resource: "*", Condition: condition };
  return { Version: "2012-10-17", Statement };
}

/** Collects documents, and goes on past whatever the caller may not read. */
class Collector {
  readonly policies: StoredPolicy[] = [];
  readonly unread: Unread[] = [];

  add(place: string, document: unknown, { name, kind }: Partial<PolicyText> = {}): void {
    // Laid out as `policy get` prints it, so that lines and columns can be found there.
    this.policies.push({ place, text: JSON.stringify(document, null, 2), name, kind });
  }

  async read(place: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof CertgateError)) throw error;
      if (error.code === "resource_policy_not_found") return;
      const isAboutThisEntry = [403, 404, 409].includes(error.status) || error.code === "entry_unreadable";
      if (!isAboutThisEntry) throw error;
      this.unread.push({ place, reason: error.message });
    }
  }

  async readEach<Item>(
    kind: string,
    list: Listing<Item>,
    visit: (item: Item) => Promise<void> | void,
  ): Promise<void> {
    const notingGaps: Listing<Item> = async (cursor) => {
      const page = await list(cursor);
      for (const name of (cursor === undefined && page.unreadable) || []) {
        this.unread.push({ place: `${kind}/${name}`, reason: "The gateway cannot read what is stored" });
      }
      return page;
    };
    await this.read(`${kind}/*`, async () => {
      for await (const item of everyItem(notingGaps)) await visit(item);
    });
  }
}

/** Policies, roles' trust policies, CAs' resource policies and networks' reply conditions. */
export async function readStoredPolicies(
  client: CertgateClient,
): Promise<{ policies: StoredPolicy[]; unread: Unread[] }> {
  const found = new Collector();
  await found.readEach(
    "policy",
    (cursor) => client.listPolicies({ cursor }),
    ({ name }) =>
      found.read(`policy/${name}`, async () =>
        found.add(`policy/${name}`, (await client.getPolicy({ name })).document, { name }),
      ),
  );
  await found.readEach(
    "role",
    (cursor) => client.listRoles({ cursor }),
    ({ name, trustPolicy }) => found.add(`role/${name}`, trustPolicy, { kind: "trust" }),
  );
  await found.readEach(
    "ca",
    (cursor) => client.listCas({ cursor }),
    ({ id, status }) =>
      found.read(`ca/${id}`, async () => {
        if (status === "DELETED") return;
        found.add(`ca/${id}`, (await client.getCaPolicy({ ca: id })).document, { kind: "resource" });
      }),
  );
  await found.readEach(
    "network",
    (cursor) => client.listNetworks({ cursor }),
    ({ name, replies }) => {
      for (const [index, { condition }] of replies.entries()) {
        if (condition) found.add(`network/${name}/replies[${index}]`, replyPolicy(condition));
      }
    },
  );
  return found;
}
