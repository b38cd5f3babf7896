//! Every read of a patient's data passes through here, and is answered only once the access trail tells of it.

use medevents_medical::{Facts, access::Grounds, registry::PartyChecks};
use medevents_shared::store::{reading::OnConnection, trail::Access};

use crate::http::{Answer, Call, Rejection, Reply};

/// An answer, and why the caller may have it.
type Shown = Result<(Reply, Grounds), Rejection>;

impl Call {
    pub async fn read(&self, scope: &str, answer: impl AsyncFnOnce(Facts, &mut OnConnection) -> Shown) -> Answer {
        self.read_or("Patient not found", scope, answer).await
    }

    /// `no_patient` is the message of the 404 for an unknown patient.
    pub async fn read_or(
        &self,
        no_patient: &'static str,
        scope: &str,
        answer: impl AsyncFnOnce(Facts, &mut OnConnection) -> Shown,
    ) -> Answer {
        let (caller, admission) = self.identify(Some(scope), PartyChecks::Alive).await?;
        let shown = match admission {
            Ok(()) => self.with_patient(&caller, no_patient, answer).await,
            Err(refusal) => Err(refusal.into()),
        };
        let (answer, status, count, grounds) = match shown {
            Ok((reply, grounds)) => match reply.count() {
                0 => (Ok(reply), 200, 0, Grounds::new()),
                count => (Ok(reply), 200, count, grounds),
            },
            Err(rejection) => {
                let status = rejection.status();
                (Err(rejection), status, 0, Grounds::new())
            }
        };
        // Our own failure is no refusal, and shows nothing.
        if let Some(patient) = caller.patient_id.filter(|_| status < 500) {
            let (kind, action) = self.route_name().split_once('.').unwrap_or_default();
            let access = Access {
                user_id: Some(caller.user_id),
                legal_entity_id: Some(caller.legal_entity_id),
                request_id: Some(self.request_id.clone()),
                admin: None,
                kind: kind.to_owned(),
                action: action.to_owned(),
                record_id: self.id("id"),
                status,
                shown: count,
                grounds,
            };
            self.app.gate.trail.call(access.sealed(&self.app.services.keys, patient)?).await?;
        }
        answer
    }
}
