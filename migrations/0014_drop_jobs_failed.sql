-- jobs_unsuccessful serves in its place. Apart from the making of that one, which a wait for this lock would undo.
drop index jobs_failed;
