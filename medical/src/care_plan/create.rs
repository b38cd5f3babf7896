//! Create care plan.

use http::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Body, Changes, Concept, Content, Facts, GivenPeriod, InformWith, Lookup, NewRecord, Operation, Reader, Reference,
    Successor::*,
    access::{Referenced, hidden_among},
    base::{
        json::{self, Shapes, drop_nulls},
        refusal::{Check, Failure, conflict, forbidden, invalid, require},
        schema::{concept_in, list_of, one_of, reference, single_concept},
        shaped::{Request, shaped},
        spelling::{is_among, same_word},
        template::fill,
    },
    changes::status_row,
    encounter_package::Encounter,
    episode::{Episode, managing::is_closed_to_user},
    legal_entity::may_make_care_plans,
    names::{Staff, name_references},
    new_id, numbers,
    records::{Record, STATUS_HISTORY, Status, kind},
    registry::{
        CodeSet, Employee, UNUSABLE_METHOD,
        systems::{ICD10_AM, ICPC2},
    },
    rule_context::{Decision, Preview, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "care_plan.create",
    summary: "Create care plan",
    method: Method::POST,
    other_method: None,
    path: "care_plans",
    scope: "care_plan:write",
    body: Body::Signed(Content::of::<NewCarePlan>(
        "Signed content. `addresses` is the encounter's primary diagnosis. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[Any("care_plan.create"), Withdrawing("care_plan.cancel")],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![CATEGORIES, TERMS],
    rules: |context| Box::pin(run(context)),
    prefetch,
};

pub const CATEGORIES: &str = "eHealth/care_plan_categories";
pub const TERMS: &str = "PROVIDING_CONDITION";
/// Two configurations, for each category.
pub const SPECIALITIES_ALLOWED: &str = "CARE_PLAN_SPECIALITIES_ALLOWED";
pub const CONDITIONS_ALLOWED: &str = "CARE_PLAN_CONDITIONS_ALLOWED";
const SUPPORTING: &[&str] = &["episode", "episode_of_care", "procedure", "diagnostic_report"];

shaped! {
    pub struct NewCarePlan(object) {
        id: Uuid,
        status: String = one_of(&["new"]),
        intent: String = one_of(&["order"]),
        category: Concept = single_concept(),
        title: String,
        description: Option<String>,
        note: Option<String>,
        period: GivenPeriod,
        encounter: Reference = reference(&["encounter"]),
        author: Reference = reference(&["employee"]),
        addresses: Vec<Concept> = list_of(1, 1, concept_in(&[ICD10_AM, ICPC2])),
        terms_of_service: Concept = single_concept(),
        based_on: Option<Reference> = reference(&["care_plan"]),
        part_of: Option<Reference> = reference(&["care_plan"]),
        supporting_info: Option<Vec<Reference>> = list_of(0, 1000, reference(SUPPORTING)),
        contributor: Option<Vec<Reference>> = list_of(0, 100, reference(&["employee"])),
        inform_with: Option<InformWith>,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(422)?);
    context.record_id = signed.content["id"].uuid();
    let (plan, reader) = (NewCarePlan::checked(&signed.content)?, &mut context.reader);
    let (key, contributors) = ((kind::CARE_PLAN, plan.id), plan.contributor.iter().flatten());
    let staff = Staff::read(facts, reader, contributors.clone().chain([&plan.author]).map(|it| it.id)).await?;
    signed.is_by_requester(staff.signer_for(facts, Some(plan.author.id)))?;
    may_make_care_plans(facts)?;
    super::check_patient(facts)?;
    let author = own_author(facts, &plan)?;
    new_id::check(facts, reader, key).await?;
    plan.category.check_in(facts.catalog, CATEGORIES, "$.category")?;
    plan.terms_of_service.check_in(facts.catalog, TERMS, "$.terms_of_service")?;
    may_write(facts, reader, author, &plan).await?;
    let encounter = own_encounter(facts, reader, &plan.encounter).await?;
    addresses_its_diagnosis(facts, &plan, Encounter(&encounter))?;
    period_fits(&plan.period, Encounter(&encounter))?;
    references_are_usable(facts, reader, &plan).await?;
    for (index, contributor) in contributors.enumerate() {
        staff.employed(facts, &format!("$.contributor[{index}]"), contributor.id)?;
    }
    let method = plan.inform_with.as_ref().and_then(|chosen| chosen.auth_method_id);
    let contact = facts.contact(method);
    require(method.is_none() || contact.is_some(), || invalid("$.inform_with.auth_method_id", UNUSABLE_METHOD))?;

    let (mut changes, settings) = (Changes::default(), &facts.settings.care_plans);
    let requisition = numbers::unused(facts, reader, key).await?;
    let mut data = stored(facts, &signed.content, &staff, &requisition);
    data["signed_content_links"] = changes.keep_signed_content(facts, &settings.bucket, plan.id, &[], "create")?;
    changes.text(facts, contact, plan.id, fill(&settings.created_sms, &[("requisition", &requisition)]), None)?;
    changes.records.push(NewRecord::new(facts, key, data));
    changes.announce(facts, key, Status::New.name());
    Ok((changes, context.link(key)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(plan) = preview.request::<NewCarePlan>() else { return Vec::new() };
    let (key, encounter) = ((kind::CARE_PLAN, plan.id), Lookup::Record((kind::ENCOUNTER, plan.encounter.id)));
    new_id::lookups(key).chain([encounter, numbers::lookup(preview.keys, key)]).collect()
}

fn own_author<'a>(facts: Facts<'a>, plan: &NewCarePlan) -> Result<&'a Employee, Failure> {
    let author = facts.actor.employee(plan.author.id).ok_or_else(|| {
        invalid("$.author.identifier.value", "User is not allowed to create care plan for the employee")
    })?;
    require(facts.actor.holds_post(author.id), || forbidden("Access denied"))?;
    Ok(author)
}

async fn may_write(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    author: &Employee,
    plan: &NewCarePlan,
) -> Result<(), Failure> {
    let (settings, refuse) = (&facts.settings.care_plans, |message| invalid("$.author.identifier.value", message));
    require(is_among(&author.employee_type, &settings.author_types), || refuse("Invalid employee type"))?;
    if is_among(&author.employee_type, &settings.types_that_need_a_role) {
        let (roles, terms) = (reader.roles(author.id).await?, plan.terms_of_service.code());
        require(
            roles.iter().any(|role| role.is_held(facts.now.0) && same_word(&role.providing_condition, terms)),
            || refuse("Employee does not have active role that correspond to the submitted terms of service"),
        )?;
    }
    let allowed: Option<Vec<String>> =
        facts.catalog.configuration(SPECIALITIES_ALLOWED, &[("category", plan.category.code())])?;
    Ok(require(allowed.is_none_or(|allowed| author.has_main_speciality_in(&allowed)), || {
        conflict("Invalid employee speciality")
    })?)
}

/// Whose it is comes first, or another clinic's diagnosis could be guessed.
async fn own_encounter(facts: Facts<'_>, reader: &mut Reader<'_>, named: &Reference) -> Result<Record, Failure> {
    let refuse = |message| invalid("$.encounter.identifier.value", message);
    let absent = || refuse(kind::ENCOUNTER.not_found_message());
    let encounter = reader.record((kind::ENCOUNTER, named.id)).await?.ok_or_else(absent)?;
    require(hidden_among(facts, reader, vec![&encounter]).await?.is_empty(), absent)?;

    let no_episode = || refuse("Encounter refers to episode that does not exist".into());
    let episode = reader.record(encounter.links().parent.ok_or_else(no_episode)?).await?.ok_or_else(no_episode)?;
    require(Episode(&episode).managing_organization() == Some(facts.actor.legal_entity_id), || {
        refuse("Encounter is from another legal entity".into())
    })?;
    require(!encounter.is_in_error(), || refuse(kind::ENCOUNTER.in_error_message()))?;
    require(!is_closed_to_user(facts, reader, &episode).await?, no_episode)?;
    require(episode.state() == Status::Active, || refuse("Encounter refers to episode that is not active".into()))?;
    Ok(encounter)
}

fn addresses_its_diagnosis(facts: Facts, plan: &NewCarePlan, encounter: Encounter) -> Result<(), Failure> {
    let primary = encounter.primary_diagnoses();
    require(!primary.is_empty(), || {
        invalid("$.encounter.identifier.value", "Encounter without diagnosis can not be referenced")
    })?;
    let allowed: Option<Vec<CodeSet>> =
        facts.catalog.configuration(CONDITIONS_ALLOWED, &[("category", plan.category.code())])?;
    require(allowed.is_none_or(|sets| primary.iter().any(|coding| sets.iter().any(|set| set.has(coding)))), || {
        invalid("$.category.coding[0].code", "Primary diagnosis condition code and care plan category mismatch")
    })?;
    Ok(require(plan.addresses.iter().flat_map(|it| &it.codings).all(|coding| coding.is_among(&primary)), || {
        invalid("$.addresses", "Primary diagnosis condition codes do not match with codes in addresses")
    })?)
}

fn period_fits(period: &GivenPeriod, encounter: Encounter) -> Check {
    require(encounter.began().is_none_or(|began| began <= period.start), || {
        invalid("$.period.start", "Care plan start date must be greater than Encounter period start")
    })?;
    require(period.end.is_none_or(|end| period.start <= end), || {
        invalid("$.period.end", "End date must be greater than or equal the start date")
    })
}

async fn references_are_usable(facts: Facts<'_>, reader: &mut Reader<'_>, plan: &NewCarePlan) -> Result<(), Failure> {
    let named = plan.based_on.iter().chain(&plan.part_of).chain(plan.supporting_info.iter().flatten());
    let referenced = Referenced::read(facts, reader, named.collect()).await?;
    for (path, other) in [("$.based_on", &plan.based_on), ("$.part_of", &plan.part_of)] {
        other.as_ref().map(|other| referenced.usable(path, other)).transpose()?;
    }
    Ok(referenced.all_usable("$.supporting_info", &plan.supporting_info)?)
}

fn stored(facts: Facts, content: &Value, staff: &Staff, requisition: &str) -> Value {
    let mut data = NewCarePlan::cached_schema().tidied(content);
    drop_nulls(&mut data);
    data["subject"] = json::reference("patient", facts.patient.key.id);
    data["managing_organization"] = json::reference("legal_entity", facts.actor.legal_entity_id);
    data["requisition"] = json!(requisition);
    data[STATUS_HISTORY] = json!([status_row(facts, Status::New, None)]);
    name_references(&mut data, |kind, id| staff.name_of(facts, kind, id));
    data
}
