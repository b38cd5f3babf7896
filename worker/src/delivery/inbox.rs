//! The sandbox's stand-in for phones and the Event Manager.

use medevents_medical::base::outbox::Channel;
use medevents_shared::db::Pool;

use super::{Delivery, Leased};

pub async fn keep(db: &Pool, channel: Channel, message: &Leased, json: &[u8]) -> Delivery {
    let query = sqlx::query(
        "insert into inbox (id, channel, job_id, body) values ($1, $2, $3, $4::jsonb) on conflict do nothing",
    );
    query.bind(message.id).bind(channel.name()).bind(message.job_id).bind(str::from_utf8(json)?).execute(db).await?;
    Ok(())
}
