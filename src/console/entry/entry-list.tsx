import { type ComponentChildren, Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import type { Page as ListPage } from "../../client/index.js";
import { hasStatus, may } from "../lib/api.js";
import { href, navigate } from "../lib/router.js";
import { DialogButton } from "../ui/dialog.js";
import { Empty } from "../ui/feedback.js";
import { TextField } from "../ui/fields.js";
import { Card, Page } from "../ui/layout.js";
import { type Columns, PagedTable } from "../ui/table.js";
import { HeldBy, None, Time } from "../ui/values.js";
import type { KindLabels } from "./kind.js";

type Creatable = KindLabels & { get(target: { name: string }): Promise<unknown> };

export const NAME_HINT = "Letters, digits and _+=,.@-";

export async function checkNameIsFree(kind: Creatable, name: string): Promise<void> {
  // Asking for it has the gateway check the name, before any work goes into the rest.
  const existing = await kind.get({ name }).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
  });
  if (existing) throw new Error(`The name ${name} is taken; choose another`);
}

function NewEntryButton({ kind }: { kind: Creatable }): VNode {
  const [typed, setTyped] = useState("");
  async function open(): Promise<void> {
    const name = typed.trim();
    await checkNameIsFree(kind, name);
    navigate(href(kind.section, name, { new: 1 }));
  }
  const title = `New ${kind.noun}`;
  return (
    <DialogButton opener={title} kind="primary" icon="plus" title={title} submit="Continue" onSubmit={open}>
      <TextField label="Name" hint={kind.nameHint ?? NAME_HINT} required value={typed} onChange={setTyped} />
    </DialogButton>
  );
}

interface EntryListProps<Row> {
  kind: Creatable;
  lead: string;
  /** What to do when there is none yet. */
  advice: string;
  list(page: { cursor: string | undefined; limit: number }): Promise<ListPage<Row>>;
  inputs?: readonly unknown[];
  columns: Columns<Row>;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function EntryList<
  Row extends { name: string; savedAt?: string | undefined; heldBy?: string[] | undefined },
>(props: EntryListProps<Row>): VNode {
  const { kind, lead, advice, list, inputs, columns, actions, children } = props;
  return (
    <Page
      title={kind.title}
      lead={lead}
      actions={
        <>
          {actions}
          {may(kind.putAction) && <NewEntryButton kind={kind} />}
        </>
      }
    >
      <Card flush>
        <PagedTable
          label={kind.title}
          list={list}
          inputs={inputs}
          columns={{
            Name: ({ name, heldBy }) => (
              <>
                <a href={href(kind.section, name)}>
                  {name.split(/(?<=_)/).map((part, index) => (
                    <Fragment key={index}>
                      {part}
                      <wbr />
                    </Fragment>
                  ))}
                </a>
                <HeldBy holders={heldBy} />
              </>
            ),
            ...columns,
            Saved: ({ savedAt }) => (savedAt ? <Time at={savedAt} relative /> : <None>Built in</None>),
          }}
          empty={
            <Empty icon={kind.icon} title={`No ${kind.noun} yet`}>
              {advice}
            </Empty>
          }
        />
      </Card>
      {children}
    </Page>
  );
}
