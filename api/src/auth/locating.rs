//! The patient of a route that names only a record.

use anyhow::Result;
use medevents_medical::{
    records::{Kind, kind},
    service_request,
};
use medevents_shared::store::locating;
use uuid::Uuid;

use crate::http::{Call, Rejection};

impl Call {
    /// Whose the record with the path's `id` is. A record that was imported before its person is nobody's yet.
    pub async fn patient_of(&self, of: &'static Kind) -> Result<Option<Uuid>> {
        let (Some(id), services) = (self.id("id"), &self.app.services) else { return Ok(None) };
        match services.db.run(async |db| locating::patient_of(db, &services.keys, (of, id)).await).await? {
            Some(patient) if self.app.gate.knows_patient(patient).await? => Ok(Some(patient)),
            _ => Ok(None),
        }
    }

    pub async fn patient_of_referral(&self) -> Result<Uuid, Rejection> {
        let absent = || service_request::absent(self.path_part("id").unwrap_or_default());
        Ok(self.patient_of(kind::SERVICE_REQUEST).await?.ok_or_else(absent)?)
    }
}
