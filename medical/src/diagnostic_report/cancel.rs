//! Cancel diagnostic report package: the report with its observations, or some of those.

use http::Method;

use crate::{
    Body, Concept, Content, Operation,
    Successor::*,
    base::{
        json::Shapes,
        refusal::{conflict, not_found, require},
        shaped::{Request, shaped},
    },
    members::cancelling::{
        self, Package, Part, SignedPart, Why,
        rights::{FOREIGN, Rights},
    },
    records::kind,
    registry::systems::CANCELLATION_REASONS,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "diagnostic_report_package.cancel",
    summary: "Cancel diagnostic report package",
    method: Method::PATCH,
    other_method: None,
    path: "diagnostic_report_package",
    scope: "diagnostic_report:cancel",
    body: Body::Signed(Content::of::<ReportPackageInError>(
        "Signed content: the report and all its observations as stored, with some or all marked `entered_in_error`.",
    )),
    joins_repeats: true,
    superseded_by: &[OnSameRecord("diagnostic_report_package.cancel")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![CANCELLATION_REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct ReportPackageInError(object) {
        diagnostic_report: SignedReport,
        observations: Option<Vec<SignedPart>>,
    }
}

shaped! {
    pub struct SignedReport(open_object) {
        cancellation_reason: Concept,
        ..part: SignedPart,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    context.record_id = signed.content["diagnostic_report"]["id"].uuid();
    let ReportPackageInError { diagnostic_report: given, observations } =
        ReportPackageInError::checked(&signed.content)?;
    let (key, reader) = ((kind::DIAGNOSTIC_REPORT, given.part.id), &mut context.reader);
    let report = reader.record(key).await?.ok_or_else(|| not_found("Diagnostic report not found"))?;
    let rights = Rights::of(facts, reader, &report, FOREIGN).await?;
    rights.check_patient_and_user()?;
    signed.is_by(&facts.actor.party, 409)?;
    rights.check_it_stands_alone()?;

    // Those that encounters added later belong to their own packages.
    let mut inside = reader.inside(&[key]).await?;
    inside.retain(|observation| observation.links().parent.is_none());
    cancelling::check_none_is_hidden(facts, reader, inside.iter().collect()).await?;
    require(!inside.iter().chain([&report]).any(|it| it.is_in_error()), || conflict("Invalid transition"))?;
    given.cancellation_reason.check_in(
        facts.catalog,
        CANCELLATION_REASONS,
        "$.diagnostic_report.cancellation_reason",
    )?;
    let listed = [(kind::OBSERVATION, observations.unwrap_or_default())];
    let package = Package::matching((&report, &given.part), &inside, &listed, &signed.content)?;
    package.parts().try_for_each(Part::mark_is_clear)?;
    package.can_be_cancelled()?;
    require(!given.part.is_marked || package.members.iter().all(|it| it.signed.is_marked), || {
        conflict("Observations of a cancelled diagnostic report must be cancelled")
    })?;

    let why = Why { reason: &given.cancellation_reason, letter: given.part.explanatory_letter.as_ref() };
    Ok((package.cancel(facts, reader, why, &facts.settings.referrals.report_bucket).await?, context.link(key)))
}
