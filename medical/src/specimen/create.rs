//! Create specimen.

use http::Method;

use crate::{
    Body, Content, Operation,
    Successor::*,
    base::{
        json::{Shapes, is_nothing},
        refusal::{Refusal, Violation, invalid, require},
        schema::{one_of, required},
        shaped::{Request, left_as_json, shaped},
    },
    legal_entity::active_legal_entity,
    members::{Findings, Member, Submission, alone::Alone, shapes},
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "specimen.create",
    summary: "Create specimen",
    method: Method::POST,
    other_method: None,
    path: "specimens",
    scope: "specimen:write",
    body: Body::Signed(Content::of::<NewSpecimen>(
        "Signed content. `collection` has one `collected_…`, and no `procedure`. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("specimen.create"), Withdrawing("specimen.cancel")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || shapes::dictionaries_in(NewSpecimen::cached_schema()),
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct NewSpecimen(object) {
        id: uuid::Uuid,
        ..fields: Fields,
    }
}

left_as_json!(
    Fields = shapes::alone(
        kind::SPECIMEN,
        &["id", "received_time", "status_reason"],
        [required("status", one_of(&["available"]))]
    )
);

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    context.record_id = signed.content["id"].uuid();
    active_legal_entity(facts)?;
    facts.patient.check_active()?;
    facts.patient.check_verified()?;
    signed.is_by(&facts.actor.party, 422)?;
    let specimen = Member::single(kind::SPECIMEN, "$", &signed.content);
    let alone = Alone::read::<NewSpecimen>(facts, &mut context.reader, signed, specimen).await?;
    require(specimen.field("registered_by").ref_id().is_some_and(|id| facts.actor.holds_post(id)), || {
        invalid("$.registered_by.identifier.value", "Does not match the signer drfo")
    })?;
    let (mut changes, links) = alone
        .submit::<NewSpecimen>(facts, &mut context.reader, &facts.settings.referrals.specimen_bucket, own_rules)
        .await?;
    changes.announce(facts, specimen.key(), Status::Available.name());
    Ok((changes, links))
}

fn own_rules(_: &Submission, specimen: Member, findings: &mut Findings) {
    findings.note(specimen.has_one_of(".collection", &["collected_date_time", "collected_period"]));
    findings.require(is_nothing(specimen.field("collection.procedure")), || {
        Refusal::listing(vec![Violation::additional("$.collection.procedure")])
    });
}
