//! Inserts many rows with `COPY`, which lets the server fill each page at once.

use std::{fmt::Write, pin::pin};

use bytes::Bytes;
use futures_util::SinkExt;
use tokio_postgres::{Client, Error};

use crate::store::value::Value;

/// Rows are sent in pieces of about this many bytes, so that the server works on one while the next is encoded.
const PIECE: usize = 32 * 1024;

pub async fn insert(client: &Client, table: &str, rows: impl Iterator<Item = &[Value]>) -> Result<(), Error> {
    let mut sink = pin!(client.copy_in(&format!("COPY {table} FROM STDIN")).await?);
    let mut text = String::new();
    for row in rows {
        encode(row, &mut text);
        if text.len() >= PIECE {
            sink.send(Bytes::from(std::mem::take(&mut text))).await?;
        }
    }
    sink.send(Bytes::from(text)).await?;
    sink.finish().await.map(drop)
}

/// Appends a row in the text format, which needs no knowledge of the columns' types.
fn encode(row: &[Value], text: &mut String) {
    for (column, value) in row.iter().enumerate() {
        if column > 0 {
            text.push('\t');
        }
        match value {
            Value::Null => text.push_str("\\N"),
            Value::Int(number) => write!(text, "{number}").expect("a string takes any text"),
            Value::Text(value) => value.chars().for_each(|character| match character {
                '\\' => text.push_str("\\\\"),
                '\t' => text.push_str("\\t"),
                '\n' => text.push_str("\\n"),
                '\r' => text.push_str("\\r"),
                other => text.push(other),
            }),
        }
    }
    text.push('\n');
}
