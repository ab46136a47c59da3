import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { TemplateDefinition } from "../../../templates/definition.js";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { JsonCard } from "../../entry/json-card.js";
import { type EntryKind, editedAsJson } from "../../entry/kind.js";
import { api, type Item, may, type Reply } from "../../lib/api.js";
import { useLoad, useSettled } from "../../lib/async.js";
import { parseObject, pretty } from "../../lib/format.js";
import { href, setQuery, usePlace } from "../../lib/router.js";
import { LinkButton, Segments } from "../../ui/button.js";
import { Loaded, Notice } from "../../ui/feedback.js";
import { TextArea } from "../../ui/fields.js";
import { Card, Disclosure, Facts } from "../../ui/layout.js";
import type { Columns } from "../../ui/table.js";
import { Chips, Copyable } from "../../ui/values.js";
import { Extensions } from "../certificates/description.js";

type Template = Reply<"getTemplate">;

// Under the enterprise number that RFC 5612 sets aside for examples.
const STARTER: TemplateDefinition = {
  base: "EndEntityClientAuthCertificate",
  customExtensions: [
    {
      oid: "1.3.6.1.4.1.32473.1",
      template: { type: "SEQUENCE", structure: [{ type: "UTF8String", value: "${model}" }] },
    },
  ],
};

const TEMPLATE: EntryKind<Template, string> = {
  section: "templates",
  noun: "custom template",
  title: "Templates",
  icon: "template",
  putAction: "pki:PutTemplate",
  nameHint: "Such as SensorCertificate. Policies match templates by name.",
  get: api.getTemplate,
  valueOf: ({ definition }) => pretty(definition ?? {}),
  ...editedAsJson("The definition", STARTER, (definition, target) =>
    api.putTemplate({ ...definition, ...target }),
  ),
  asPlan: (text, name) => ({
    templates: { [name]: parseObject(text, "The definition") as TemplateDefinition },
  }),
  deletion: {
    action: "pki:DeleteTemplate",
    consequence: "Requests for any version of it will be refused. Its certificates stay valid.",
    run: api.deleteTemplate,
  },
};

const CUSTOM_COLUMNS: Columns<Item<"listTemplates">> = {
  Purposes: ({ extendedKeyUsages, isCa }) => <Chips of={isCa ? ["CA"] : extendedKeyUsages} />,
  Version: ({ version }) => version,
};

export function TemplateList(): VNode {
  const show = usePlace().query.show === "built-in" ? "built-in" : "custom";
  return (
    <EntryList
      kind={TEMPLATE}
      lead="What goes into a certificate. A custom template extends a built-in one."
      advice="Make one to fix a subject, add typed extensions or take subject directory attributes."
      list={(page) => api.listTemplates({ ...page, builtIn: show === "built-in" })}
      inputs={[show]}
      columns={{
        Description: ({ description }) => description,
        ...(show === "custom" && CUSTOM_COLUMNS),
      }}
      actions={
        <Segments
          label="Show"
          options={{ custom: "Custom", "built-in": "Built in" }}
          value={show}
          onChange={(next) => setQuery({ show: next })}
        />
      }
    />
  );
}

/** Renders the definition as it is typed. */
function LivePreview({ name, text }: { name: string; text: string }): VNode {
  const [valuesText, setValuesText] = useState("");
  const [definition, values] = [useSettled(text), useSettled(valuesText)];
  const preview = useLoad(
    async () =>
      api.previewTemplate({
        name,
        definition: parseObject(definition, "The definition") as TemplateDefinition,
        values: values.trim() === "" ? undefined : parseObject(values, "Values"),
      }),
    [definition, values],
  );
  return (
    <Card title="ASN.1 preview">
      <Disclosure summary="Try your own values">
        <TextArea
          label="Values"
          hint="JSON. Without it, each placeholder gets a sample."
          placeholder={pretty(preview.data?.values ?? {})}
          value={valuesText}
          onChange={setValuesText}
        />
      </Disclosure>
      <Loaded from={preview}>
        {({ refusal, subject, extensions }) => (
          <>
            {refusal && (
              <Notice tone="warn" title="A request with these values would be refused">
                <p>{refusal}</p>
              </Notice>
            )}
            {subject && <Facts of={{ Subject: subject }} />}
            <Extensions of={extensions.toReversed()} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function About({ template }: { template: Template }): VNode {
  const { name, arn, description, base, passthrough, keyUsages, extendedKeyUsages, versions, builtIn } =
    template;
  const requestLink = may("acm-pca:IssueCertificate") && (
    <LinkButton kind="quiet" to={href("request", undefined, { template: name })}>
      Request a certificate
    </LinkButton>
  );
  const versionLinks = versions.map((version) => (
    <a key={version} class="chip" href={href("templates", name, { version })}>
      V{version}
    </a>
  ));
  return (
    <Card title="About" actions={requestLink}>
      <Facts
        of={{
          Description: description,
          ARN: <Copyable text={arn} what="ARN" />,
          Base: base,
          Passthrough: passthrough,
          "Key usage": <Chips of={keyUsages} />,
          Purposes: <Chips of={extendedKeyUsages} />,
          "Path length": template.pathLength,
          Versions: builtIn ? undefined : <span class="chips">{versionLinks}</span>,
        }}
      />
    </Card>
  );
}

export function TemplatePage({ id: name }: { id: string }): VNode {
  const version = Number(usePlace().query.version) || undefined;
  return (
    <EntryPage
      key={version}
      kind={{ ...TEMPLATE, get: () => api.getTemplate({ name, version }) }}
      name={name}
      isFixed={(template) => template.builtIn || template.version < Math.max(...template.versions)}
    >
      {({ entry, edit, readOnly }) =>
        entry?.builtIn ? (
          <About template={entry} />
        ) : (
          <div class="columns">
            <div class="stack">
              <JsonCard title="Definition" edit={edit} readOnly={readOnly} />
              {entry && <About template={entry} />}
            </div>
            <LivePreview name={name} text={edit.value} />
          </div>
        )
      }
    </EntryPage>
  );
}
