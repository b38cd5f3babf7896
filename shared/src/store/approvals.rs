//! One patient's approvals, on a connection that the caller holds. A caller that writes must hold the patient's lock.

use anyhow::Result;
use chrono::Utc;
use sqlx::PgConnection;
use uuid::Uuid;

use super::{
    situation::Situation,
    writing::{Writing, write},
};
use crate::{
    medical::{
        Changes, Facts, Reader,
        approval::{self, Approval, ApprovalChange, Code},
    },
    time::Instant,
};

pub struct Approvals<'a> {
    db: &'a mut PgConnection,
    situation: &'a Situation,
}

impl Situation {
    pub fn approvals<'a>(&'a self, db: &'a mut PgConnection) -> Approvals<'a> {
        Approvals { db, situation: self }
    }
}

impl<'a> Approvals<'a> {
    /// Newest first.
    pub async fn all(&mut self) -> Result<Vec<Approval>> {
        approval::all(self.facts(), &mut Reader(&mut self.situation.reading(self.db))).await
    }

    /// The approvals that give access at this moment.
    pub async fn in_force(&mut self) -> Result<Vec<Approval>> {
        approval::in_force(self.facts(), &mut Reader(&mut self.situation.reading(self.db))).await
    }

    pub async fn get(&mut self, id: Uuid) -> Result<Option<Approval>> {
        approval::find(self.facts(), &mut Reader(&mut self.situation.reading(self.db)), id).await
    }

    /// Keeps the approvals whose creator or grantee is in the token's legal entity; the family doctor sees them all.
    /// Forbidden groups that the user may not know of are removed from each.
    pub async fn visible(&mut self, approvals: impl IntoIterator<Item = Approval>) -> Result<Vec<Approval>> {
        let approvals = approvals.into_iter().collect();
        approval::readable(self.facts(), &mut Reader(&mut self.situation.reading(self.db)), approvals).await
    }

    pub async fn get_visible(&mut self, id: Uuid) -> Result<Option<Approval>> {
        let found = self.get(id).await?;
        Ok(self.visible(found).await?.pop())
    }

    pub async fn insert(&mut self, approval: &Approval) -> Result<()> {
        self.change(ApprovalChange::Add(Box::new(approval.clone()))).await
    }

    pub async fn replace_code(&mut self, id: Uuid, code: &Code) -> Result<()> {
        self.change(ApprovalChange::ReplaceCode(id, code.clone())).await
    }

    pub async fn end(&mut self, id: Uuid, at: Instant) -> Result<()> {
        self.change(ApprovalChange::End(id, at)).await
    }

    async fn change(&mut self, change: ApprovalChange) -> Result<()> {
        let changes = &Changes { approvals: vec![change], ..Changes::default() };
        write(self.db, &[Writing { patient: self.situation.patient.key, job: None, changes }]).await
    }

    fn facts(&self) -> Facts<'a> {
        self.situation.facts(Utc::now())
    }
}
