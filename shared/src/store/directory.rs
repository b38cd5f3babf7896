//! Finds a request's token, party and patient. Nothing is cached, so an import takes effect at once.

use anyhow::Result;
use medevents_medical::registry::{Party, Token};
use sqlx::{FromRow, types::Json};
use uuid::Uuid;

use crate::{
    batcher::Batcher,
    db::{Pool, column},
};

pub struct Question {
    pub token_hash: Option<String>,
    /// Given in place of `token_hash` when the token was looked up elsewhere.
    pub user_id: Option<Uuid>,
    /// The key of the patient's personal entry.
    pub patient: Option<Uuid>,
}

#[derive(FromRow)]
pub struct Found {
    pub token: Option<Json<Token>>,
    pub party: Option<Json<Party>>,
    pub patient_exists: bool,
}

const FIND: &str = "
    select t.token,
           (select data from registry where kind = 'party' and key = (
               select data->>'party_id' from registry where kind = 'user' and key = coalesce(q.user_id::text, t.token->>'user_id'))) as party,
           (select true from personal_entries where key = q.patient and kind = 'person') is not null as patient_exists
    from unnest($1::text[], $2::uuid[], $3::uuid[]) with ordinality q (token_hash, user_id, patient, place),
         lateral (select (select data from registry where kind = 'token' and key = q.token_hash) as token offset 0) t
    order by q.place";

pub struct Directory(Batcher<Question, Found>);

impl Directory {
    pub fn new(db: Pool) -> Self {
        Self(Batcher::spawn(2, 128, move |questions: Vec<Question>| {
            let db = db.clone();
            async move {
                let query = sqlx::query_as(FIND).bind(column(&questions, |question| question.token_hash.as_deref()));
                let query = query
                    .bind(column(&questions, |question| question.user_id))
                    .bind(column(&questions, |question| question.patient));
                Ok(query.fetch_all(&db).await?)
            }
        }))
    }

    pub async fn ask(&self, question: Question) -> Result<Found> {
        self.0.call(question).await
    }
}
