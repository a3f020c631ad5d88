//! The triggers of format 3. They refuse any change to the journal, and any delete but that of a row which a
//! checkpoint has replaced.

use anyhow::Result;

use super::transaction::Tx;

/// Each guarded table, and the condition on which its row `old` may be deleted. `{checkpoint}` stands for the
/// last entry that the segment's checkpoint covers.
const GUARDED: [(&str, &str); 5] = [
    ("entries", "old.seq <= {checkpoint}"),
    ("slots", "old.seq <= {checkpoint}"),
    ("balances", "old.seq <= {checkpoint}"),
    ("spends", "(SELECT seq FROM slots WHERE segment = old.segment AND start = old.slot) <= {checkpoint}"),
    ("checkpoints", "old.seq < {checkpoint}"),
];
const CHECKPOINT: &str = "(SELECT max(seq) FROM checkpoints WHERE segment = old.segment)";

/// Replaces the triggers of format 1, which refuse every delete.
pub fn install(tx: &mut Tx<'_>) -> Result<()> {
    for (table, condition) in GUARDED {
        let must_stay = format!("({}) IS NOT TRUE", condition.replace("{checkpoint}", CHECKPOINT));
        let key = if table == "spends" { "slot" } else { "seq" };
        tx.script(&match tx.is_postgres() {
            // One check for each statement costs far less than one for each row.
            true => format!(
                "DROP TRIGGER IF EXISTS append_only ON {table};
                 CREATE TRIGGER append_only BEFORE UPDATE OR TRUNCATE ON {table} EXECUTE FUNCTION append_only();
                 CREATE FUNCTION prune_only_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                     IF EXISTS (
                         WITH keys AS MATERIALIZED (SELECT DISTINCT segment, {key} FROM deleted)
                         SELECT 1 FROM keys AS gone WHERE {}
                     ) THEN RAISE EXCEPTION 'the journal is append-only'; END IF;
                     RETURN NULL;
                 END $$;
                 CREATE TRIGGER prune_only AFTER DELETE ON {table} REFERENCING OLD TABLE AS deleted
                     EXECUTE FUNCTION prune_only_{table}()",
                must_stay.replace("old.", "gone.")
            ),
            false => format!(
                "CREATE TRIGGER IF NOT EXISTS no_update_{table} BEFORE UPDATE ON {table}
                     BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
                 DROP TRIGGER IF EXISTS no_delete_{table};
                 CREATE TRIGGER no_delete_{table} BEFORE DELETE ON {table} WHEN {must_stay}
                     BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END"
            ),
        })?;
    }
    Ok(())
}

/// Deletes the whole journal, for a restore. No other transaction ever sees the tables unguarded.
pub fn empty_journal(tx: &mut Tx<'_>) -> Result<()> {
    for (table, _) in GUARDED {
        tx.script(&match tx.is_postgres() {
            // TRUNCATE would block readers, and show empty tables to those with an earlier snapshot.
            true => format!(
                "ALTER TABLE {table} DISABLE TRIGGER prune_only; DELETE FROM {table};
                 ALTER TABLE {table} ENABLE TRIGGER prune_only"
            ),
            false => format!("DROP TRIGGER IF EXISTS no_delete_{table}; DELETE FROM {table}"),
        })?;
    }
    if tx.is_postgres() { Ok(()) } else { install(tx) }
}
