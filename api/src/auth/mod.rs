//! Who is calling, and whether they may.

mod locating;
mod lookup;
mod reads;

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use chrono::Utc;
use lookup::TokenLookup;
use medevents_medical::{
    AcceptedAt, Facts, Now,
    base::{
        refusal::{Check, Failure, Refusal, forbidden, general, not_found, require},
        time::day_of,
    },
    registry::{Actor, Parties, PartyChecks},
};
use medevents_shared::{
    batcher::Batcher,
    db::Pool,
    services::Services,
    store::{
        directory::{Directory, Question},
        participants,
        reading::{OnConnection, Reading},
        trail::{self, SealedAccess},
    },
};
pub use reads::Shown;
use sqlx::PgConnection;
use tokio::{sync::Mutex, time::sleep};
use uuid::Uuid;

use crate::http::{Call, Rejection};

const REPORT_PERIOD: Duration = Duration::from_secs(5);

pub struct Gate {
    services: Arc<Services>,
    directory: Directory,
    trail: Batcher<SealedAccess, ()>,
    lookup: Option<TokenLookup>,
    /// Locked for `REPORT_PERIOD` after each report of a failed lookup, which limits how often one is written.
    reporting: Arc<Mutex<()>>,
}

#[derive(Clone, Copy)]
pub struct Caller {
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
    /// The patient in the URL, if there is such a person. A route that names none sets it once it knows.
    pub patient_id: Option<Uuid>,
}

impl Gate {
    pub fn new(services: Arc<Services>, db: Pool) -> Result<Self> {
        Ok(Self {
            lookup: TokenLookup::new(&services.settings.api)?,
            directory: Directory::new(db.clone()),
            trail: trail::writer(db),
            reporting: Arc::default(),
            services,
        })
    }

    /// Records in PostgreSQL that the token lookup has failed, so that every console and `queue status` can show it.
    fn report_failed_lookup(&self) {
        let (Ok(turn), db) = (self.reporting.clone().try_lock_owned(), self.services.db.clone()) else { return };
        tokio::spawn(async move {
            // If this fails too, admins will see that PostgreSQL is down instead.
            let _ = sqlx::query("update readiness set lookup_failed_at = now()").execute(&db).await;
            sleep(REPORT_PERIOD).await;
            drop(turn);
        });
    }

    /// For the readiness check: makes the query that authorises a request, but with no token.
    pub async fn dry_run(&self) -> Result<()> {
        self.directory.ask(Question { token_hash: None, user_id: None, patient: None }).await.map(drop)
    }

    pub async fn knows_patient(&self, id: Uuid) -> anyhow::Result<bool> {
        let patient = Some(self.services.keys.personal_entry(id));
        Ok(self.directory.ask(Question { token_hash: None, user_id: None, patient }).await?.patient_exists)
    }
}

impl Call {
    /// Checks the token, the scope, the party and the names of the query's parameters, in that order.
    pub async fn admit(&self, scope: Option<&str>, party_checks: PartyChecks) -> Result<Caller, Failure> {
        let (caller, admission) = self.identify(scope, party_checks).await?;
        Ok(admission.map(|()| caller)?)
    }

    /// Who calls, and whether they are admitted. It fails only if that is unknown.
    async fn identify(&self, scope: Option<&str>, party_checks: PartyChecks) -> Result<(Caller, Check), Failure> {
        let Gate { services, directory, lookup, .. } = &self.app.gate;
        let unauthorised = || Refusal::new(401, "Invalid access token");
        let bearer = self.bearer().ok_or_else(unauthorised)?;
        let looked_up = match lookup {
            Some(lookup) => {
                let found = lookup.find(&services.keys, bearer, self.header("api-key")).await;
                Some(found.inspect_err(|_| self.app.gate.report_failed_lookup())?.ok_or_else(unauthorised)?)
            }
            None => None,
        };
        let patient_id = self.id("patient_id");
        let question = Question {
            token_hash: looked_up.is_none().then(|| services.keys.token(bearer)),
            user_id: looked_up.as_ref().map(|token| token.user_id),
            patient: patient_id.map(|id| services.keys.personal_entry(id)),
        };
        let found = directory.ask(question).await?;

        let now = Utc::now();
        let token = looked_up
            .or(found.token.map(|token| token.0))
            .filter(|token| token.expires_at.0 > now)
            .ok_or_else(unauthorised)?;
        let admission = || {
            if let Some(scope) = scope {
                require(token.allows(scope), || {
                    forbidden(general!(
                        "Your scope does not allow to access this resource. Missing allowances: {}",
                        scope.split('|').next().unwrap_or(scope)
                    ))
                })?;
            }
            party_checks.run(found.party.as_deref(), &services.settings.rules, day_of(now))?;
            self.check_parameters()
        };
        let patient_id = patient_id.filter(|_| found.patient_exists);
        Ok((Caller { user_id: token.user_id, legal_entity_id: token.client_id, patient_id }, admission()))
    }

    pub fn bearer(&self) -> Option<&str> {
        let (scheme, token) = self.header("authorization")?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
    }

    /// For a route that names no patient.
    pub async fn actor(&self, caller: &Caller) -> Result<Actor> {
        let (services, now) = (&self.app.services, Now(Utc::now()));
        services
            .db
            .run(async |db| participants::actor(db, &services.keys, caller.user_id, caller.legal_entity_id, now).await)
            .await
    }

    /// For a route that answers at once, without a job. Loads the caller, the patient and the catalog, and runs
    /// `answer` with them and a way to read more. `no_patient` is the message of the 404 for an unknown patient.
    pub async fn with_patient<T>(
        &self,
        caller: &Caller,
        no_patient: &'static str,
        answer: impl AsyncFnOnce(Facts, &mut OnConnection) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        let (services, parties) = (&self.app.services, caller.parties(no_patient)?);
        let whole = async move |db: &mut PgConnection| {
            let (mut reading, now) =
                (Reading::new(db, &services.keys, services.keys.patient(parties.patient_id)), Utc::now());
            let participants = reading.participants(parties, Now(now)).await?.ok_or_else(|| not_found(no_patient))?;
            let catalog = services.catalog.at_version(reading.database, participants.catalog_version).await?;
            answer(participants.facts(services, &catalog, AcceptedAt(now)), &mut reading).await
        };
        services.db.run(whole).await
    }
}

impl Caller {
    /// `no_patient` is the message of the 404 for an unknown patient, which specifications word differently.
    pub fn parties(&self, no_patient: &'static str) -> Result<Parties, Refusal> {
        let patient_id = self.patient_id.ok_or_else(|| not_found(no_patient))?;
        Ok(Parties { user_id: self.user_id, legal_entity_id: self.legal_entity_id, patient_id })
    }
}
