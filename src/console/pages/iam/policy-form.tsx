import type { VNode } from "preact";
import { messageOf } from "../../../common/errors.js";
import { checkNameIsFree, NAME_HINT } from "../../entry/entry-list.js";
import { draftKey } from "../../entry/entry-page.js";
import { api } from "../../lib/api.js";
import { useSettled, useTask } from "../../lib/async.js";
import { useChoices } from "../../lib/choices.js";
import { draftValue, startDraft, useDraft } from "../../lib/drafts.js";
import { arnName, count, pretty, subjectLabel } from "../../lib/format.js";
import { href, navigate } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, ErrorNotice, Notice } from "../../ui/feedback.js";
import { Checkbox, Form, SelectField, TextArea, TextField } from "../../ui/fields.js";
import { Card, Facts, Page } from "../../ui/layout.js";
import { Chips } from "../../ui/values.js";
import { POLICY } from "./policies.js";
import { type Purpose, type Wishes, type WrittenPolicy, writePolicy } from "./policy-writer.js";

interface Answers extends Wishes {
  name: string;
  /** What this form last put in the editor, and so may replace there. */
  opened?: string;
}

const BLANK: Answers = {
  name: "",
  names: "",
  commonNames: "",
  allowsWildcards: false,
  purposes: ["server", "client"],
  maxDays: "90",
};

const PURPOSES: Record<Purpose, string> = {
  server: "TLS server",
  client: "TLS client",
  codeSigning: "Code signing",
};
const ANY_CA = "Any CA but a root";

function Summary({ wishes, caLabel }: { wishes: Wishes; caLabel: string }): VNode {
  if (`${wishes.names}${wishes.commonNames}`.trim() === "") {
    return (
      <Empty icon="policy" title="Nothing yet">
        List a name to see what the policy would allow.
      </Empty>
    );
  }
  let written: WrittenPolicy;
  try {
    written = writePolicy(wishes);
  } catch (error) {
    return <Notice tone="warn">{messageOf(error)}</Notice>;
  }
  const names = written.names.map((meaning) => <li key={meaning}>{meaning}</li>);
  return (
    <>
      <Facts
        of={{
          Names: <ul>{names}</ul>,
          Wildcards: wishes.allowsWildcards ? "Allowed, where a name starts with *." : "Not allowed",
          Templates: <Chips of={written.templates} />,
          Validity: `Up to ${count(Number(wishes.maxDays), "day")}, starting at most a day ago`,
          Authority: caLabel,
        }}
      />
      {!written.templates.includes("EndEntityCertificate") && (
        <Notice tone="info">
          Requests must name their template, as the default one is for servers and clients both.
        </Notice>
      )}
      {wishes.ca?.isRoot && (
        <Notice tone="warn">This CA is a root, which is best kept for signing other CAs.</Notice>
      )}
      <small>
        A request with any other name is denied, as is one with more in its subject, such as an organization.
        The holder can also read that authority's certificates.
      </small>
    </>
  );
}

/** Asks in plain words what a policy should allow, and hands its JSON to the editor unsaved. */
export function PolicyForm(): VNode {
  const [answers = BLANK, keep] = useDraft<Answers>("policy-form");
  const { purposes } = answers;
  const change = (changed: Partial<Answers>): void => keep({ ...answers, ...changed });
  const bind = (member: "name" | "names" | "commonNames" | "maxDays") => ({
    value: answers[member],
    onChange: (value: string) => change({ [member]: value }),
  });
  const cas = useChoices("acm-pca:ListCertificateAuthorities", api.listCas)
    .filter(({ status }) => status !== "DELETED")
    .map(({ arn, type, subject }) => ({ arn, isRoot: type === "ROOT", label: subjectLabel(subject) }));
  const caLabel =
    answers.ca && (cas.find(({ arn }) => arn === answers.ca?.arn)?.label ?? arnName(answers.ca.arn));
  // A half-typed name is no mistake yet.
  const settled = { ...answers, names: useSettled(answers.names) };

  const opening = useTask();
  async function openInEditor(): Promise<void> {
    const name = answers.name.trim();
    const text = pretty(writePolicy(answers).document);
    await checkNameIsFree(POLICY, name);
    const key = draftKey(POLICY.section, name);
    if (![undefined, answers.opened].includes(draftValue<string>(key)))
      throw new Error(`You have an unsaved edit of ${name}; discard it there, or choose another name`);
    startDraft(key, text);
    change({ opened: text });
    navigate(href(POLICY.section, name, { new: 1 }));
  }

  return (
    <Page
      title="Policy from a form"
      parent={{ label: POLICY.title, to: href(POLICY.section) }}
      lead="Say which certificates someone may get. You review the policy before it is saved."
    >
      <div class="columns">
        <Card>
          <Form onSubmit={() => opening.run(openInEditor)}>
            <TextField label="Policy name" hint={NAME_HINT} required {...bind("name")} />
            <TextArea
              label="Names"
              hint="Hosts, IP addresses, mail addresses or URIs, one on each line. For many at once: *.example.com, *@example.com or spiffe://example.org/web/*"
              placeholder={"shop.example.com\n*.web.example.com"}
              {...bind("names")}
            />
            <Checkbox
              label="Allow wildcard certificates too"
              value={answers.allowsWildcards}
              onChange={(allowsWildcards) => change({ allowsWildcards })}
            />
            <TextArea
              label="Other common names (optional)"
              hint="For a person, a device or a publisher. Exact text, one on each line."
              rows={2}
              {...bind("commonNames")}
            />
            <fieldset class="choices">
              <legend class="field-head">Purposes</legend>
              {(Object.keys(PURPOSES) as Purpose[]).map((purpose) => (
                <Checkbox
                  key={purpose}
                  label={PURPOSES[purpose]}
                  value={purposes.includes(purpose)}
                  onChange={(isOn) =>
                    change({
                      purposes: isOn ? [...purposes, purpose] : purposes.filter((other) => other !== purpose),
                    })
                  }
                />
              ))}
            </fieldset>
            <div class="field-grid">
              <TextField
                label="Longest validity"
                type="number"
                hint="In days"
                required
                {...bind("maxDays")}
              />
              <SelectField
                label="Authority"
                options={[
                  ["", ANY_CA],
                  ...cas.map(({ arn, isRoot, label }) => [arn, isRoot ? `${label} (root)` : label] as const),
                ]}
                value={answers.ca?.arn ?? ""}
                onChange={(chosen) => change({ ca: cas.find(({ arn }) => arn === chosen) })}
              />
            </div>
            <ErrorNotice error={opening.error} />
            <div class="row">
              <Button kind="primary" isBusy={opening.isBusy}>
                Open in the editor
              </Button>
              <Button kind="quiet" onClick={() => keep(undefined)}>
                Clear
              </Button>
            </div>
          </Form>
        </Card>
        <Card title="What it allows">
          <Summary wishes={settled} caLabel={caLabel ?? ANY_CA} />
        </Card>
      </div>
    </Page>
  );
}
