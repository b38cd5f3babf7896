//! Which jobs supersede a failed one. Each operation declares what could replace it; this turns that into SQL.

use std::sync::LazyLock;

use crate::medical::{OPERATIONS, Successor};

/// An SQL condition: the job `other` supersedes the job `j`.
///
/// A later job does even if it has failed too, so that of several copies only the newest is retried. An earlier copy
/// does if an admin has run it again since `j` was sent. A job whose record is not known may be about any.
pub static SUPERSEDES: LazyLock<String> = LazyLock::new(|| {
    let (mut on_any, mut on_same) = (Vec::new(), Vec::new());
    for operation in OPERATIONS {
        for successor in operation.superseded_by {
            let (pairs, kind) = match successor {
                Successor::Any(kind) => (&mut on_any, kind),
                Successor::OnSameRecord(kind) => (&mut on_same, kind),
            };
            pairs.push(format!("'{} {kind}'", operation.kind));
        }
    }
    format!(
        "other.patient_id = j.patient_id and other.legal_entity_id::text = j.legal_entity_id::text
         and (other.id > j.id and other.state <> 'discarded'
              or other.id < j.id and other.kind = j.kind and other.state in ('pending', 'processed')
                 and other.retried_at > j.accepted_at)
         and (j.kind || ' ' || other.kind in ({})
              or j.kind || ' ' || other.kind in ({}) and coalesce(other.record_id = j.record_id, true))",
        on_any.join(", "),
        on_same.join(", ")
    )
});

/// An SQL query for the `id` of every job that supersedes `j`, the newest first. The last may have been deleted.
pub static SUCCESSORS: LazyLock<String> = LazyLock::new(|| {
    format!(
        "(select other.id from jobs other where {} order by other.id desc)
         union all select j.deleted_successor where j.deleted_successor is not null",
        *SUPERSEDES
    )
});

#[cfg(test)]
mod tests {
    use super::*;
    use crate::medical::kinds;

    #[test]
    fn every_operation_is_superseded_by_its_own_repeat_and_names_only_operations_that_exist() {
        for operation in OPERATIONS {
            let named =
                operation.superseded_by.iter().map(|(Successor::Any(kind) | Successor::OnSameRecord(kind))| *kind);
            let named = Vec::from_iter(named);
            assert!(named.contains(&operation.kind) && named.iter().all(|kind| kinds().contains(kind)), "{named:?}");
        }
    }
}
