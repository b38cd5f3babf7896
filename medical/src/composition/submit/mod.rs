//! Submit composition.

mod limits;
mod request;
mod sections;

use http::Method;
use serde_json::{Value, json};

use super::{
    CATEGORIES, Composition, TYPES,
    configured::{Configured, EMPTY_REASON, ORDER_BY},
};
use crate::{
    Body, Changes, Content, Facts, Lookup, NewRecord, Operation, Reader,
    Successor::*,
    access::{Referenced, hidden_among},
    base::{
        json::{Shapes, drop_nulls, reference},
        keys::is_requisition,
        refusal::{Check, Failure, invalid, not_in_enum, require},
        shaped::Request,
        spelling::same_word,
    },
    chosen_contact,
    encounter_package::Encounter,
    legal_entity::may_make_records,
    names::{Staff, name_references},
    new_id,
    records::{Record, kind},
    rule_context::{Decision, Preview, RuleContext},
};
pub use request::{NewComposition, Section};
use sections::Sections;

pub static OPERATION: Operation = Operation {
    kind: "composition.submit",
    summary: "Submit composition",
    method: Method::POST,
    other_method: None,
    path: "compositions",
    scope: "composition:write",
    body: Body::Signed(Content::of::<NewComposition>(
        "Signed content, by the one attester. A subsection has the shape of a section. `id` and `title` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("composition.submit"), Withdrawing("composition.mark_in_error")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || {
        vec![
            TYPES,
            CATEGORIES,
            MODES,
            EVENTS,
            sections::CODES,
            EMPTY_REASON,
            ORDER_BY,
            limits::CONDITIONS,
            limits::LETTERS,
        ]
    },
    rules: |context| Box::pin(run(context)),
    prefetch,
};

pub const MODES: &str = "COMPOSITION_ATTESTER_MODES";
pub const EVENTS: &str = "COMPOSITION_EVENTS";
const FINAL: &str = "FINAL";

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    context.record_id = signed.content["id"].uuid();
    may_make_records(facts)?;
    facts.patient.check_active()?;
    facts.patient.check_verified()?;
    signed.is_by(&facts.actor.party, 422)?;
    let (new, reader) = (NewComposition::checked(&signed.content)?, &mut context.reader);
    let configured = Configured { catalog: facts.catalog, type_code: new.r#type.code(), category: new.category.code() };
    let (key, sections) = ((kind::COMPOSITION, new.id), Sections::read(configured, &signed.content)?);
    let people = new.attester.iter().map(|it| &it.party).chain([&new.author]).chain(sections.authors());
    let staff = Staff::read(facts, reader, Vec::from_iter(people.map(|it| it.id))).await?;
    is_the_users_own(facts, &new, &staff)?;
    sections.authors_exist(&staff)?;
    new_id::check(facts, reader, key).await?;
    title_is_new(reader, &new.title).await?;
    codes_are_known(facts, &new)?;
    sections.codes_are_allowed(configured)?;
    dates_fit(facts, &new)?;
    let replaced = new.relates_to.iter().flatten().map(|relation| &relation.resource_reference);
    let referenced =
        Referenced::read(facts, reader, sections.entries().chain(replaced).chain([&new.encounter]).collect()).await?;
    let encounter = referenced.usable_own("$.encounter", &new.encounter)?;
    sections.have_content(&referenced)?;
    may_replace(facts, reader, &new, &referenced).await?;
    let contact = match new.inform_with {
        Some(id) => Some(chosen_contact(facts, reader, "$.inform_with", id).await?),
        None => facts.contact(None),
    };
    limits::check(facts, reader, configured, &new, Encounter(encounter)).await?;

    let (mut changes, settings) = (Changes::default(), &facts.settings.compositions);
    let mut data = stored(facts, &signed.content, encounter, &staff);
    data["signed_content_links"] = changes.keep_signed_content(facts, &settings.bucket, new.id, &[], "create")?;
    changes.text(facts, contact, new.id, settings.created_sms.text(configured.type_code, &new.title), None)?;
    changes.records.push(NewRecord::new(facts, key, data));
    changes.announce(facts, key, FINAL);
    Ok((changes, context.link(key)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(NewComposition { id, title, .. }) = preview.request() else { return Vec::new() };
    let title = is_requisition(&title).then(|| Lookup::RecordsWithNumber(kind::COMPOSITION, title));
    new_id::lookups((kind::COMPOSITION, id)).chain(title).collect()
}

/// An attester may mark it in error, so nobody is named as one without signing.
fn is_the_users_own(facts: Facts, new: &NewComposition, staff: &Staff) -> Check {
    require(new.custodian.id == facts.actor.legal_entity_id, || {
        invalid("$.custodian.identifier.value", "Custodian does not correspond to user's legal entity")
    })?;
    staff.check_works_here(facts, "$.author", new.author.id)?;
    for (index, attester) in new.attester.iter().enumerate() {
        staff.check_works_here(facts, &format!("$.attester[{index}].party"), attester.party.id)?;
    }
    require(matches!(&new.attester[..], [only] if facts.actor.holds_post(only.party.id)), || {
        invalid("$.attester", "Composition must be signed by its attester")
    })
}

async fn title_is_new(reader: &mut Reader<'_>, title: &str) -> Result<(), Failure> {
    require(is_requisition(title), || invalid("$.title", "Title must be a number that composition_title has issued"))?;
    let [count] = reader.counts([Lookup::RecordsWithNumber(kind::COMPOSITION, title.to_owned())]).await?;
    Ok(require(count == 0, || invalid("$.title", "Composition with such title already exists"))?)
}

fn codes_are_known(facts: Facts, new: &NewComposition) -> Result<(), Failure> {
    require(new.status == FINAL, || not_in_enum("$.status", &[FINAL]))?;
    new.r#type.check_in(facts.catalog, TYPES, "$.type")?;
    new.category.check_in(facts.catalog, CATEGORIES, "$.category")?;
    new.attester.iter().try_for_each(|attester| attester.mode.check_in(facts.catalog, MODES, "$.attester[0].mode"))?;
    let mut events = new.event.iter().flatten().enumerate();
    events.try_for_each(|(index, event)| event.code.check_in(facts.catalog, EVENTS, &format!("$.event[{index}].code")))
}

fn dates_fit(facts: Facts, new: &NewComposition) -> Check {
    require(facts.accepted.has_reached(new.date), || invalid("$.date", "Date must be in past"))?;
    new.event.iter().flatten().enumerate().try_for_each(|(index, event)| {
        require(event.period.end.is_none_or(|end| event.period.start <= end), || {
            invalid(format!("$.event[{index}].period.end"), "End date must be greater than start date")
        })
    })
}

/// A replacement that is hidden, or was entered in error, does not count.
async fn may_replace(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    new: &NewComposition,
    referenced: &Referenced,
) -> Result<(), Failure> {
    let Some(relations) = &new.relates_to else { return Ok(()) };
    let mut others = reader.of_kind(kind::COMPOSITION).await?;
    let hidden = hidden_among(facts, reader, others.iter().collect()).await?;
    others.retain(|other| !hidden.contains(&other.key()));
    for (index, relation) in relations.iter().enumerate() {
        let path = format!("$.relates_to[{index}].resource_reference");
        let old = Composition(referenced.usable(&path, &relation.resource_reference)?);
        let is_alike = same_word(old.type_code(), new.r#type.code()) && old.custodian() == Some(new.custodian.id);
        let is_replaced = others.iter().any(|other| !other.is_in_error() && Composition(other).replaces(old.0.id));
        require(is_alike && !is_replaced, || {
            invalid(format!("{path}.identifier.value"), "Composition can not be replaced")
        })?;
    }
    Ok(())
}

fn stored(facts: Facts, content: &Value, encounter: &Record, staff: &Staff) -> Value {
    let mut data = NewComposition::cached_schema().tidied(content);
    data["subject"] = reference("patient", facts.patient.key.id);
    data["context_episode_id"] = json!(encounter.links().parent.map(|(_, episode)| episode));
    // The official shape requires these two of every composition.
    (data["status_reason"], data["explanatory_letter"]) = (json!(""), json!(""));
    drop_nulls(&mut data);
    name_references(&mut data, |kind, id| staff.name_of(facts, kind, id));
    data
}
