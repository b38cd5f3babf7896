//! A new service request that has passed its schema, and the rules that Create and PreQualify share.

mod prequalify;
mod request;

pub use prequalify::{ServicePrequalification, prequalify};
pub use request::ServiceOrder;
use request::UNITS;
use uuid::Uuid;

use super::{check_requestable, requestable::covering, stored::STAYS};
use crate::{
    Facts, Reader, Reference,
    access::{Referenced, hidden_among},
    activity::{
        Activity,
        drawing::{Drawing, known_records, same_program},
    },
    base::{
        refusal::{Check, Failure, Violation, conflict, invalid, missing, none_of, require},
        spelling::{is_among, same_word},
        time::day_of,
    },
    chosen_contact,
    members::LABORATORY,
    program::rejection,
    records::{Record, kind},
    registry::{Contact, Division, LegalEntity, Post, Service},
    specimen,
};

pub const CATEGORIES: &str = "eHealth/SNOMED/service_request_categories";
const SPECIALITIES: &str = "SPECIALITY_TYPE";
pub const DICTIONARIES: [&str; 3] = [CATEGORIES, SPECIALITIES, UNITS];

pub struct Order<'a> {
    facts: Facts<'a>,
    request: &'a ServiceOrder,
    /// `None` for a group.
    service: Option<Service>,
    performer: Option<LegalEntity>,
    location: Option<Division>,
    activity: Option<Record>,
}

impl ServiceOrder {
    pub fn check_requester(&self, facts: Facts) -> Check {
        let given = |name: &str| {
            if name == "occurrence_period" {
                self.occurrence_period.is_some()
            } else {
                self.occurrence_date_time.is_some()
            }
        };
        none_of(Violation::of_choice(|| "$".to_owned(), &["occurrence_date_time", "occurrence_period"], given, false))?;
        require(facts.actor.holds_post(self.requester_employee.id), || {
            conflict("Employees related to this party_id not in current MSP")
        })?;
        require(self.requester_legal_entity.id == facts.actor.legal_entity_id, || {
            invalid("$.requester_legal_entity.identifier.value", "Must be current legal enity")
        })
    }
}

impl<'a> Order<'a> {
    /// The rules from the patient up to those of a program.
    pub async fn admit(facts: Facts<'a>, reader: &mut Reader<'_>, request: &'a ServiceOrder) -> Result<Self, Failure> {
        facts.patient.check_active()?;
        facts.patient.check_verified()?;
        let service = check_requestable(facts, reader, "$.code", &request.code).await?;
        let id_of = |named: &Option<Reference>| Vec::from_iter(named.as_ref().map(|it| it.id));
        let (performer, location) = (
            reader.entries(&id_of(&request.performer)).await?.pop(),
            reader.entries(&id_of(&request.location_reference)).await?.pop(),
        );
        let mut order = Self { facts, request, service, performer, location, activity: None };
        order.category_fits()?;
        order.references_are_usable(reader).await?;
        order.specimens_are_available(reader).await?;
        order.can_be_performed()?;
        let amount = order.amount()?;
        order.activity = order.planning_activity(reader, amount).await?;
        Ok(order)
    }

    fn category_fits(&self) -> Result<(), Failure> {
        let (facts, request, category) = (self.facts, self.request, self.request.category.code());
        let known = facts.catalog.dictionary(CATEGORIES)?.check_concept("$.category", &request.category.codings);
        known.map_err(|_| conflict("Incorrect service request category"))?;
        require(is_among(category, &STAYS) || self.service.iter().all(|it| same_word(&it.category, category)), || {
            invalid("$.code.identifier.value", "Category mismatch")
        })?;
        let (settings, refuse) = (&facts.settings.referrals, |message| invalid("$.category", message));
        require(request.specimens.is_none() || is_among(category, &settings.categories_with_specimens), || {
            refuse("Service request category is not allowed for specimens")
        })?;
        let is_assistant =
            facts.actor.employee(request.requester_employee.id).is_some_and(|it| it.works_as(Post::Assistant));
        Ok(require(!is_assistant || is_among(category, &settings.categories_of_assistants), || {
            refuse("Service request category is not allowed for a requester_employee with type ASSISTANT")
        })?)
    }

    /// An approval on the request will open its `permitted_resources`, so the user must be able to read them.
    async fn references_are_usable(&self, reader: &mut Reader<'_>) -> Result<(), Failure> {
        let request = self.request;
        let lists = [&request.reason_reference, &request.supporting_info, &request.permitted_resources];
        let referenced = Referenced::read(
            self.facts,
            reader,
            lists.into_iter().flatten().flatten().chain(&request.context).collect(),
        )
        .await?;
        match &request.context {
            Some(encounter) => _ = referenced.usable_own("$.context", encounter)?,
            None => require(request.focus.is_some(), || missing("$", "context"))?,
        }
        self.occurs_in_future()?;
        let all_usable = |field: &str, references: &Option<Vec<Reference>>| {
            references.iter().flatten().enumerate().try_for_each(|(index, named)| {
                let (path, is_episode) =
                    (format!("$.{field}[{index}]"), named.key().is_some_and(|(of, _)| of == kind::EPISODE));
                require(!is_episode || referenced.get(named).is_some(), || {
                    invalid(format!("{path}.identifier.value"), "Episode with such ID is not found")
                })?;
                referenced.usable(&path, named).map(drop)
            })
        };
        all_usable("reason_reference", &request.reason_reference)?;
        all_usable("supporting_info", &request.supporting_info)?;
        require(request.permitted_resources.is_none() || !same_word(request.category.code(), LABORATORY), || {
            invalid(
                "$.permitted_resources",
                "Permitted resources are not allowed for laboratory category of service request",
            )
        })?;
        Ok(all_usable("permitted_resources", &request.permitted_resources)?)
    }

    fn occurs_in_future(&self) -> Check {
        let is_ahead = |at| day_of(at) >= self.facts.accepted.day();
        require(self.request.occurrence_date_time.is_none_or(is_ahead), || {
            invalid("$.occurrence_date_time", "Occurrence date must be in the future")
        })?;
        let Some(period) = &self.request.occurrence_period else { return Ok(()) };
        require(is_ahead(period.start), || {
            invalid("$.occurrence_period.start", "Occurrence start date must be in the future")
        })?;
        require(period.end.is_none_or(|end| period.start <= end), || {
            invalid("$.occurrence_period.end", "End date must be greater than or equal the start date")
        })
    }

    /// They need not be open to the user: a laboratory may refer a specimen that it was sent.
    async fn specimens_are_available(&self, reader: &mut Reader<'_>) -> Result<(), Failure> {
        let lists = [("specimens", &self.request.specimens), ("focus", &self.request.focus)];
        let stored = reader
            .records(lists.iter().flat_map(|(_, list)| list.iter().flatten()).filter_map(Reference::key).collect())
            .await?;
        let hidden = hidden_among(self.facts, reader, stored.values().collect()).await?;
        for (field, list) in lists {
            for (index, named) in list.iter().flatten().enumerate() {
                let (path, found) = (format!("$.{field}[{index}]"), stored.get(&(kind::SPECIMEN, named.id)));
                let found = found.filter(|it| !hidden.contains(&it.key()));
                specimen::check_available(
                    found.ok_or_else(|| {
                        invalid(format!("{path}.identifier.value"), kind::SPECIMEN.not_found_message())
                    })?,
                    &path,
                )?;
            }
        }
        Ok(())
    }

    fn can_be_performed(&self) -> Result<(), Failure> {
        let (request, now) = (self.request, self.facts.now.0);
        require(request.performer.is_none() || self.performer.as_ref().is_some_and(|it| it.is_active(now)), || {
            invalid("$.performer.identifier.value", "Legal entity is not active")
        })?;
        let is_the_performers = |it: &Division| {
            it.is_open(now) && request.performer.iter().all(|performer| performer.id == it.legal_entity_id)
        };
        require(request.location_reference.is_none() || self.location.as_ref().is_some_and(is_the_performers), || {
            invalid("$.location_reference.identifier.value", "Division is not active")
        })?;
        request
            .performer_type
            .iter()
            .try_for_each(|it| it.check_in(self.facts.catalog, SPECIALITIES, "$.performer_type"))
    }

    /// The quantity and its unit.
    fn amount(&self) -> Result<Option<(i64, &'a str)>, Failure> {
        let Some(quantity) = &self.request.quantity else { return Ok(None) };
        self.facts.catalog.dictionary(UNITS)?.check_code("$.quantity.code", &quantity.code)?;
        let (value, refuse) =
            (quantity.value.as_f64().unwrap_or_default(), |message| invalid("$.quantity.value", message));
        require(value.fract() == 0.0 && value < 9e15, || refuse("Value should be an integer"))?;
        require(value > 0.0, || refuse("must be greater than 0"))?;
        Ok(Some((value as i64, &quantity.code)))
    }

    async fn planning_activity(
        &self,
        reader: &mut Reader<'_>,
        amount: Option<(i64, &str)>,
    ) -> Result<Option<Record>, Failure> {
        let request = self.request;
        let records =
            known_records(self.facts, reader, request.based_on.iter().flatten().filter_map(Reference::key).collect())
                .await?;
        let Some(drawing) = Drawing::of(self.facts, kind::SERVICE_REQUEST, &request.based_on, &records)? else {
            return Ok(None);
        };
        require(drawing.activity.product().definition == Some(request.code.id), || {
            drawing.refusal("Service does not match the care plan activity")
        })?;
        drawing.enough_remains(amount)?;
        drawing.covers("$.occurrence_date_time", request.occurrence_date_time.as_slice())?;
        let bounds = request.occurrence_period.iter().flat_map(|period| period.end.into_iter().chain([period.start]));
        drawing.covers("$.occurrence_period", &Vec::from_iter(bounds))?;
        Ok(Some(drawing.activity.0.clone()))
    }

    pub fn check_program(&self, id: Option<Uuid>) -> Check {
        if let Some(id) = id {
            let program = covering(self.facts.catalog, id, Some(self.request.code.id))?;
            require(!program.settings.care_plan_required || self.activity.is_some(), || {
                rejection("Care plan is required for the medical program")
            })?;
        }
        same_program(self.activity.as_ref().map(Activity), id)
    }

    pub async fn contact(&self, reader: &mut Reader<'_>) -> Result<Option<Contact>, Failure> {
        match self.request.chosen_method() {
            Some(id) => Ok(Some(chosen_contact(self.facts, reader, "$.inform_with.auth_method_id", id).await?)),
            None => Ok(self.facts.contact(None)),
        }
    }

    /// The display name of what the request refers to outside the requester's clinic.
    pub fn name_of(&self, kind: &str, id: Uuid) -> Option<String> {
        match kind {
            "service" => self.service.as_ref()?.name.clone(),
            "division" => self.location.as_ref()?.name.clone(),
            _ => self.performer.as_ref().filter(|it| it.id == id).map(|it| it.shown_name().to_owned()),
        }
    }
}
