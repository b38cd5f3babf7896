//! The order in which legal entities get their jobs started: in turns, the one that has waited longest first.

use std::collections::{HashMap, HashSet};

use medevents_shared::time::Instant;
use sqlx::FromRow;
use uuid::Uuid;

/// The waiting jobs of one kind from one legal entity.
#[derive(FromRow)]
pub struct Pile {
    pub legal_entity_id: Uuid,
    pub kind: String,
    /// When the oldest of these jobs became due.
    due_at: Instant,
}

/// A job that may start now, and the legal entity whose turn it would take.
#[derive(FromRow)]
pub struct Candidate {
    pub legal_entity_id: Uuid,
    job_id: Uuid,
    due_at: Instant,
}

/// Groups the piles by legal entity, the one that has waited longest first. A legal entity has waited since its oldest
/// job was due, or since it was last served if that is later.
pub fn longest_waiting_first(mut piles: Vec<Pile>, last_served: &HashMap<Uuid, Instant>) -> Vec<Vec<Pile>> {
    piles.sort_by_key(|pile| pile.due_at);
    let mut by_entity = HashMap::<_, Vec<_>>::new();
    piles.into_iter().for_each(|pile| by_entity.entry(pile.legal_entity_id).or_default().push(pile));
    let mut entities: Vec<_> = by_entity.into_values().collect();
    entities.sort_by_cached_key(|piles| {
        let Pile { legal_entity_id, due_at, .. } = &piles[0];
        (*last_served.get(legal_entity_id).unwrap_or(due_at).max(due_at), *due_at)
    });
    entities
}

/// Picks up to `most` jobs: every legal entity's oldest, then every one's second oldest, and so on.
///
/// Candidates were looked up only for the first `searched` of `entities`. If there are more, only those first ones get
/// a job, and one each, so that no job overtakes a legal entity that was not searched.
pub fn in_turns(entities: &[Vec<Pile>], searched: usize, mut candidates: Vec<Candidate>, most: usize) -> Vec<Uuid> {
    let places: HashMap<_, _> =
        entities.iter().enumerate().map(|(place, piles)| (piles[0].legal_entity_id, place)).collect();
    candidates.sort_by_key(|candidate| candidate.due_at);
    let (mut rounds, mut seen) = (HashMap::new(), HashSet::new());
    // Two piles of one legal entity can have jobs for the same patient, and so yield the same candidate.
    candidates.retain(|candidate| seen.insert((candidate.legal_entity_id, candidate.job_id)));
    let with_turn = |Candidate { legal_entity_id, job_id, .. }| {
        let round = *rounds.entry(legal_entity_id).and_modify(|round| *round += 1).or_insert(0);
        (round, places.get(&legal_entity_id), job_id)
    };
    let mut turns: Vec<_> = candidates.into_iter().map(with_turn).collect();
    if searched < entities.len() {
        turns.retain(|(round, place, _)| *round == 0 && place.is_some_and(|place| *place < searched));
    }
    turns.sort_unstable();
    let mut chosen = HashSet::new();
    turns.into_iter().map(|(_, _, job)| job).filter(|job| chosen.insert(*job)).take(most).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(second: i64) -> Instant {
        Instant::from_timestamp(second, 0).unwrap()
    }

    /// Each job is a legal entity and the second when it was due, which is its id too.
    fn order(jobs: &[(u128, i64)], served: &[(u128, i64)]) -> Vec<i64> {
        let id = Uuid::from_u128;
        let pile = |&(entity, due)| Pile { legal_entity_id: id(entity), kind: String::new(), due_at: at(due) };
        let candidate =
            |&(entity, due)| Candidate { legal_entity_id: id(entity), job_id: id(due as u128), due_at: at(due) };
        let served = served.iter().map(|&(entity, when)| (id(entity), at(when))).collect();
        let entities = longest_waiting_first(jobs.iter().map(pile).collect(), &served);
        in_turns(&entities, entities.len(), jobs.iter().map(candidate).collect(), 5)
            .iter()
            .map(|job| job.as_u128() as i64)
            .collect()
    }

    #[test]
    fn each_legal_entity_gets_one_job_before_any_gets_two() {
        assert_eq!(order(&[(1, 12), (1, 10), (1, 11), (1, 13), (2, 30), (3, 20)], &[]), [10, 20, 30, 11, 12]);
    }

    #[test]
    fn one_that_was_just_served_goes_behind_those_that_waited_meanwhile() {
        assert_eq!(order(&[(1, 10), (2, 20), (3, 40)], &[(1, 30), (3, 5)]), [20, 10, 40]);
    }
}
