//! Create procedure.

use http::Method;

use crate::{
    Body, Content, Operation,
    Successor::*,
    base::{
        json::Shapes,
        refusal::{Violation, invalid, none_of},
        shaped::{Request, left_as_json, shaped},
    },
    members::{Findings, Member, Submission, alone::Alone, shapes},
    records::{Status, kind},
    registry::Post,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "procedure.create",
    summary: "Create procedure",
    method: Method::POST,
    other_method: None,
    path: "procedures",
    scope: "procedure:write",
    body: Body::Signed(Content::of::<NewProcedure>(
        "Signed content. Has either `based_on` or `paper_referral`. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("procedure.create"), Withdrawing("procedure.cancel")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || shapes::dictionaries_in(NewProcedure::cached_schema()),
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct NewProcedure(object) {
        id: uuid::Uuid,
        ..fields: Fields,
    }
}

left_as_json!(Fields = shapes::alone(kind::PROCEDURE, &["id", "complication_details"], []));

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    context.record_id = signed.content["id"].uuid();
    let alone = Alone::read::<NewProcedure>(
        facts,
        &mut context.reader,
        signed,
        Member::single(kind::PROCEDURE, "$", &signed.content),
    )
    .await?;
    alone.is_by_its_recorder(facts)?;
    alone
        .submit::<NewProcedure>(facts, &mut context.reader, &facts.settings.referrals.procedure_bucket, own_rules)
        .await
}

fn own_rules(submission: &Submission, procedure: Member, findings: &mut Findings) {
    let recorder = procedure.field("recorded_by").ref_id().and_then(|id| submission.given.staff.employee(id));
    findings.require(
        recorder
            .is_none_or(|it| [Post::Doctor, Post::Specialist, Post::Assistant].iter().any(|post| it.works_as(*post))),
        || invalid("$.recorded_by.identifier.value", "Invalid employee type"),
    );
    // Two of either pair are refused as in any package.
    findings.note(procedure.has_one_of("", &["based_on", "paper_referral"]));
    let times = ["performed_date_time", "performed_period"];
    findings.note(match Status::exactly(procedure.field("status").text()) {
        Status::NotDone => none_of(
            times.iter().filter(|it| procedure.has(it)).map(|it| Violation::additional(procedure.path(it))).collect(),
        ),
        _ => procedure.has_one_of("", &times),
    });
}
