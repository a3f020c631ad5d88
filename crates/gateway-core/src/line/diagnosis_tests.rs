//! Tests the diagnosis.
