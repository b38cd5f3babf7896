//! Which jobs supersede a failed one. Each operation declares what could replace it; this turns that into SQL.

use std::sync::LazyLock;

use medevents_medical::{OPERATIONS, Successor};

const SAME_PARTIES: &str = "other.patient = j.patient and other.legal_entity_id::text = j.legal_entity_id::text";
/// A job whose record is not known may be about any.
const SAME_RECORD: &str = "coalesce(other.record_id = j.record_id, true)";

/// An SQL condition: the operation of `j` declares that of `other` as this sort of successor.
fn declared(sort: fn(&'static str) -> Successor) -> String {
    let pairs = OPERATIONS.iter().flat_map(|failed| {
        let successors = OPERATIONS.iter().filter(|other| failed.superseded_by.contains(&sort(other.kind)));
        successors.map(|other| format!("'{} {}'", failed.kind, other.kind))
    });
    format!("j.kind || ' ' || other.kind in ({})", Vec::from_iter(pairs).join(", "))
}

/// An SQL condition: the job `other` may have replaced the job `j`.
///
/// A later job counts even if it has failed too, so that of several copies only the newest is retried. An earlier copy
/// counts if an admin has run it again since `j` was sent.
fn replaces() -> String {
    format!(
        "{SAME_PARTIES} and (other.id > j.id and other.state <> 'discarded'
              or other.id < j.id and other.kind = j.kind and other.state in ('pending', 'processed')
                 and other.retried_at > j.accepted_at)
         and ({} or {} and {SAME_RECORD})",
        declared(Successor::Any),
        declared(Successor::OnSameRecord)
    )
}

fn withdraws() -> String {
    let is_declared = declared(Successor::Withdrawing);
    format!("{SAME_PARTIES} and other.id > j.id and other.state <> 'discarded' and {is_declared} and {SAME_RECORD}")
}

/// An SQL condition: the finished job `other` supersedes the job `j`.
pub static SUPERSEDES: LazyLock<String> =
    LazyLock::new(|| format!("({} or {} and other.state = 'refused')", replaces(), withdraws()));

/// An SQL query for the `id` of every job that may have replaced `j`, the newest first. The last may have been deleted.
pub static REPLACEMENTS: LazyLock<String> = LazyLock::new(|| {
    format!(
        "(select other.id from jobs other where {} order by other.id desc)
         union all select j.deleted_successor where j.deleted_successor is not null",
        replaces()
    )
});

/// An SQL query for the `id` of the last attempt to take back what `j` makes, if that attempt is failed.
pub static WITHDRAWAL: LazyLock<String> = LazyLock::new(|| {
    format!(
        "select last.id from (select other.id, other.state from jobs other where {} order by other.id desc limit 1) last
         where last.state in ('refused', 'faulted')",
        withdraws()
    )
});

/// An SQL query for the `id` of every job that supersedes `j`.
pub static SUCCESSORS: LazyLock<String> = LazyLock::new(|| format!("{} union all {}", *REPLACEMENTS, *WITHDRAWAL));

#[cfg(test)]
mod tests {
    use super::*;
    use medevents_medical::kinds;

    #[test]
    fn every_operation_is_superseded_by_its_own_repeat_and_names_only_operations_that_exist() {
        for operation in OPERATIONS {
            use Successor::*;
            let named =
                operation.superseded_by.iter().map(|(Any(kind) | OnSameRecord(kind) | Withdrawing(kind))| *kind);
            let named = Vec::from_iter(named);
            assert!(named.contains(&operation.kind) && named.iter().all(|kind| kinds().contains(kind)), "{named:?}");
        }
    }
}
