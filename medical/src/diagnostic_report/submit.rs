//! Submit diagnostic report package.

use http::Method;

use crate::{
    Body, Content, Operation,
    Successor::*,
    base::{
        json::Shapes,
        refusal::{general, invalid, not_in_enum, require},
        schema::{reference, required},
        shaped::{Request, left_as_json, shaped},
        spelling::same_word,
    },
    members::{Findings, LABORATORY, Member, Recency, Submission, alone::Alone, shapes},
    records::kind,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "diagnostic_report_package.submit",
    summary: "Submit diagnostic report package",
    method: Method::POST,
    other_method: None,
    path: "diagnostic_report_package",
    scope: "diagnostic_report:write",
    body: Body::Signed(Content::of::<NewReportPackage>(
        "Signed content: a report, and the observations that name it. Every `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("diagnostic_report_package.submit"), Withdrawing("diagnostic_report_package.cancel")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || shapes::dictionaries_in(NewReportPackage::cached_schema()),
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct NewReportPackage(object) {
        diagnostic_report: Report,
        observations: Option<Vec<Observation>>,
    }
}

left_as_json!(
    Report = shapes::alone(
        kind::DIAGNOSTIC_REPORT,
        &["report_origin"],
        [required("managing_organization", reference(&["legal_entity"]))]
    )
);
left_as_json!(
    Observation =
        shapes::alone(kind::OBSERVATION, &[], [required("diagnostic_report", reference(&["diagnostic_report"]))])
);

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    let report = Member::single(kind::DIAGNOSTIC_REPORT, "$.diagnostic_report", &signed.content["diagnostic_report"]);
    context.record_id = report.data["id"].uuid();
    let alone = Alone::read::<NewReportPackage>(facts, &mut context.reader, signed, report).await?;
    require(report.field("primary_source") == true, || {
        not_in_enum(report.path("primary_source"), &[]).with_params([true])
    })?;
    alone.is_by_its_recorder(facts)?;
    alone
        .submit::<NewReportPackage>(facts, &mut context.reader, &facts.settings.referrals.report_bucket, own_rules)
        .await
}

fn own_rules(submission: &Submission, report: Member, findings: &mut Findings) {
    let (facts, categories) = (submission.facts, report.field("category").items().len());
    findings.require(categories == 1, || {
        invalid(report.path("category"), general!("Expected a maximum of 1 items but got {categories}"))
    });
    let issued = Recency {
        most_days: facts.settings.referrals.report_days,
        if_future: "Issued must be in past",
        if_too_old: "Date must be greater than",
    };
    // A time in the future is refused as any member's is.
    findings.note(issued.check(
        facts,
        report.field("issued").moment().filter(|at| facts.accepted.has_reached(*at)),
        || report.path("issued"),
    ));
    let observations = &submission.given.members[1..];
    findings.require(!observations.is_empty() || !same_word(report.field("category")[0].code(), LABORATORY), || {
        invalid("$.observations", "Observations are mandatory when service category = laboratory")
    });
    for observation in observations {
        let named = observation.field("diagnostic_report").ref_id().map(|id| (kind::DIAGNOSTIC_REPORT, id));
        // One that is not the clinic's own is refused as in any package.
        findings.require(
            named == Some(report.key()) || named.and_then(|key| submission.open_record(key)).is_none(),
            || invalid(observation.path("diagnostic_report.identifier.value"), "Invalid reference"),
        );
    }
}
