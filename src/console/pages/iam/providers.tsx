import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { JsonWithGuide } from "../../entry/json-card.js";
import { type EntryKind, editedAsJson, settingsText } from "../../entry/kind.js";
import { api, type Reply } from "../../lib/api.js";
import { Chips } from "../../ui/values.js";

const PROVIDER: EntryKind<Reply<"getProvider">, string> = {
  section: "providers",
  noun: "provider",
  title: "Providers",
  icon: "globe",
  putAction: "pki:PutProvider",
  nameHint: "The issuer's URL without https://",
  get: api.getProvider,
  valueOf: settingsText,
  ...editedAsJson("The provider", { audiences: ["certgate"], claimTags: {} }, (body, target) =>
    api.putProvider({ ...body, ...target }),
  ),
  deletion: {
    action: "pki:DeleteProvider",
    consequence: "Only a provider that no role trusts can be deleted.",
    run: api.deleteProvider,
  },
};

const MEMBERS = {
  audiences: "A token must name one of them.",
  issuer: "Exactly as tokens state it; https://NAME by default.",
  claimTags: 'Principal tags, and the claim that each comes from: {"namespace": "/kubernetes.io/namespace"}.',
  jwksUri: "Where to fetch the keys, in place of discovery.",
  jwks: "The issuer's public keys. With them, nothing is fetched.",
};

export function ProviderList(): VNode {
  return (
    <EntryList
      kind={PROVIDER}
      lead="OIDC issuers whose tokens can be exchanged for a role."
      advice="Register your cluster or CI system, then name it in a role's trust policy."
      list={api.listProviders}
      columns={{
        Audiences: ({ audiences }) => <Chips of={audiences} />,
        "Tags from claims": ({ claimTags }) => <Chips of={Object.keys(claimTags)} />,
        Keys: ({ jwks, jwksUri }) => (jwks ? "Pinned" : (jwksUri ?? "By discovery")),
      }}
    />
  );
}

export function ProviderPage({ id }: { id: string }): VNode {
  return (
    <EntryPage kind={PROVIDER} name={id}>
      {({ edit, readOnly }) => <JsonWithGuide edit={edit} readOnly={readOnly} members={MEMBERS} />}
    </EntryPage>
  );
}
