//! Every read of a patient's data passes through here, and is answered only once the access trail tells of it.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use medevents_medical::{
    Facts,
    access::{Ground, Grounds},
    registry::PartyChecks,
};
use medevents_shared::store::{reading::OnConnection, trail::Access};
use uuid::Uuid;

use super::Caller;
use crate::http::{Answer, Call, Rejection, Reply};

/// An answer, and why the caller may have it.
pub type Shown = Result<(Reply, Grounds), Rejection>;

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
        self.traced(scope, PartyChecks::Alive, async |caller| self.with_patient(caller, no_patient, answer).await).await
    }

    /// Admits the caller, and enters the answer or the refusal in the trail of the caller's patient.
    pub async fn traced(
        &self,
        scope: &str,
        checks: PartyChecks,
        answer: impl AsyncFnOnce(&mut Caller) -> Shown,
    ) -> Answer {
        let (mut caller, admission) = self.identify(Some(scope), checks).await?;
        let shown = match admission {
            Ok(()) => answer(&mut caller).await,
            Err(refusal) => Err(refusal.into()),
        };
        let (status, count, grounds) = match &shown {
            Ok((reply, _)) if reply.count() == 0 => (reply.status(), 0, Grounds::new()),
            Ok((reply, grounds)) => (reply.status(), reply.count(), grounds.clone()),
            Err(rejection) => (rejection.status(), 0, Grounds::new()),
        };
        // Our own failure is no refusal, and shows nothing.
        if let Some(patient) = caller.patient_id.filter(|_| status < 500) {
            self.trace(&caller, patient, status, count, grounds).await?;
        }
        shown.map(|(reply, _)| reply)
    }

    /// For a list of many patients' records. `found` has patients, each with a number of records shown, which add up.
    pub async fn trace_each(
        &self,
        caller: &Caller,
        found: impl IntoIterator<Item = (Uuid, usize)>,
        ground: Ground,
    ) -> anyhow::Result<()> {
        let mut shown = BTreeMap::<_, usize>::new();
        found.into_iter().for_each(|(patient, count)| *shown.entry(patient).or_default() += count);
        let entries =
            shown.into_iter().map(|(patient, shown)| self.trace(caller, patient, 200, shown, [ground].into()));
        try_join_all(Vec::from_iter(entries)).await.map(drop)
    }

    async fn trace(
        &self,
        caller: &Caller,
        patient: Uuid,
        status: u16,
        shown: usize,
        grounds: Grounds,
    ) -> anyhow::Result<()> {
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
            shown,
            grounds,
        };
        self.app.gate.trail.call(access.sealed(&self.app.services.keys, patient)?).await
    }
}
