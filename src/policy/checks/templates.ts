import { quote } from "../../common/errors.js";
import { nearest } from "../../common/suggest.js";
import { TEMPLATE_KEY } from "../catalogue/keys.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import { fixedGlob } from "../variables.js";
import { issuing, type Review, type TemplateFacts } from "./review.js";

const TEMPLATE_PREFIX = "arn:aws:acm-pca:::template/";
const OCSP_SIGNING = "1.3.6.1.5.5.7.3.9";

/** A dangerous kind of template. */
interface Power {
  label: string;
  /** The word that built-in templates of this kind have in their names. */
  marker: string;
  /** The key that can also ask for it. */
  key: string;
  isIn: (template: TemplateFacts) => boolean;
}

const POWERS: readonly Power[] = [
  { label: "CA", marker: "CACertificate", key: "pki:isca", isIn: ({ isCa }) => isCa },
  {
    label: "OCSP-signing",
    marker: "OCSPSigning",
    key: "pki:extendedkeyusages",
    isIn: (template) => worstPurposes(template).includes(OCSP_SIGNING),
  },
  {
    label: "passthrough",
    marker: "Passthrough",
    key: "pki:passthrough",
    isIn: ({ passthrough }) => passthrough !== "none",
  },
];

/** A placeholder can be filled with any purpose. Passthrough can bring one too, but is a power of its own. */
function worstPurposes({ extendedKeyUsages, passthrough }: TemplateFacts): readonly string[] {
  return extendedKeyUsages ?? (passthrough === "none" ? [OCSP_SIGNING] : []);
}

interface Template extends TemplateFacts {
  facts: Context;
  /** The policy's own Denies that surely fire on it. */
  deniedBy: Statement[];
}

function factsOf(template: TemplateFacts): Context {
  return new Context("*", {
    [TEMPLATE_KEY]: template.arn,
    "pki:IsCa": String(template.isCa),
    "pki:Passthrough": template.passthrough,
    "pki:ExtendedKeyUsages": worstPurposes(template),
  });
}

function isDecided(condition: Condition, facts: Context): boolean {
  return condition.reads.every((key) => facts.get(key) !== undefined);
}

function mayApply({ conditions }: Statement, facts: Context): boolean {
  return conditions.every((condition) => !isDecided(condition, facts) || condition.run(facts) === "yes");
}

function surelyFires({ conditions }: Statement, facts: Context): boolean {
  return conditions.every((condition) => isDecided(condition, facts) && condition.run(facts) !== "no");
}

/** Whether the statement spells the power out, rather than stumbling into it. */
function asksFor({ conditions }: Statement, power: Power, { arn, facts }: Template): boolean {
  const anyVersion = arn.slice(arn.indexOf("/"), arn.lastIndexOf("/") + 1);
  return conditions.some(({ operator, key, values }) => {
    if (operator.negated || operator.isNull) return false;
    if (key === power.key) return values.every(({ value }) => !value.written.includes("*"));
    if (key !== TEMPLATE_KEY) return false;
    return values.some(({ value }) => {
      const isSpeltOut = value.written.includes(power.marker) || value.written.includes(anyVersion);
      const glob = isSpeltOut ? fixedGlob(value) : undefined;
      return glob && operator.comparison.makeTest(glob)?.(arn, facts) === "yes";
    });
  });
}

function shortName(arn: string): string {
  return arn.slice(arn.indexOf("/") + 1);
}

export function* powerfulTemplates(review: Review): Generator<Problem> {
  const denies = issuing(review, review.denies);
  const templates = review.templates.map((template): Template => {
    const facts = factsOf(template);
    return { ...template, facts, deniedBy: denies.filter((deny) => surelyFires(deny, facts)) };
  });

  for (const allow of issuing(review, review.allows)) {
    const reached = templates.filter(
      ({ facts, deniedBy }) =>
        mayApply(allow, facts) &&
        !deniedBy.some((deny) => review.coverage.exhausted || review.coverage.coversTargets(deny, allow)),
    );
    const unasked = POWERS.flatMap((power) => {
      const example = reached.find((each) => power.isIn(each) && !asksFor(allow, power, each));
      return example ? [`${power.label} templates (such as ${shortName(example.arn)})`] : [];
    });
    if (unasked.length === 0) continue;
    yield {
      code: "powerful_template",
      path: allow.conditions.find(({ key }) => key === TEMPLATE_KEY)?.path ?? allow.path,
      message: `Without naming them, this Allow reaches ${unasked.join(" and ")}`,
      fix: "List the templates you mean in a condition on acm-pca:TemplateArn",
    };
  }
}

export function* unmatchedTemplates({ statements, templates }: Review): Generator<Problem> {
  const templateArns = templates.map(({ arn }) => arn);
  const context = new Context("*", {});
  const names = templateArns.map(shortName);
  for (const { key, operator, values } of statements.flatMap(({ conditions }) => conditions)) {
    if (key !== TEMPLATE_KEY || operator.isNull || templateArns.length === 0) continue;
    for (const { value, path } of values) {
      const glob = fixedGlob(value);
      const matches = glob && operator.comparison.makeTest(glob);
      if (!matches || templateArns.some((arn) => matches(arn, context) === "yes")) continue;

      const closest = nearest(value.written.replace(/^.*template\//, ""), names);
      let fix = `Write ${TEMPLATE_PREFIX}NAME/V1`;
      if (closest) fix = `Did you mean "${TEMPLATE_PREFIX}${closest}"?`;
      if (/[*?]/.test(value.written) && !operator.comparison.wildcards) {
        fix = `Use ArnLike or StringLike: ${operator.name} takes wildcards literally`;
      }
      yield { code: "template_unmatched", path, message: `${quote(value.written)} matches no template`, fix };
    }
  }
}
