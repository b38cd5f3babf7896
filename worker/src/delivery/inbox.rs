//! The sandbox's stand-in for phones and the Event Manager.

use medevents_shared::{db::Lane, outbox::Channel};

use super::{Delivery, Parcel};

pub async fn keep(db: &Lane, channel: Channel, parcel: &Parcel, json: &[u8]) -> Delivery {
    let query = sqlx::query(
        "insert into inbox (id, channel, job_id, body) values ($1, $2, $3, $4::jsonb) on conflict do nothing",
    );
    query.bind(parcel.id).bind(channel.name()).bind(parcel.job_id).bind(str::from_utf8(json)?).execute(db).await?;
    Ok(())
}
