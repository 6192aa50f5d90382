//! The backup file: a header, frames, and the SHA-256 of all that went before. See `docs/backup.md`.

use std::io::{self, Read, Write};

use aws_lc_rs::digest::{Context, SHA256};
use tenure_domain::{Position, SecretId, Timestamp};
use tenure_store::{Hash, MAX_RECORD_BYTES, RawRecord, Secret};
use uuid::Uuid;

use crate::Error;

const MAGIC: &[u8; 14] = b"TENURE-BACKUP\n";
const VERSION: u8 = 1;
const END: u8 = 0;
const RECORD: u8 = 1;
const SECRET: u8 = 2;
const SETTING: u8 = 3;
/// A damaged length must not make the reader allocate gigabytes.
const MAX_FRAME_BYTES: usize = MAX_RECORD_BYTES + 1_024;

pub(super) enum Frame {
    Record(RawRecord),
    Secret(Secret),
    Setting(String, Vec<u8>),
}

pub(super) struct FrameWriter<W> {
    out: W,
    digest: Context,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut writer = Self { out, digest: Context::new(&SHA256) };
        writer.put(MAGIC)?;
        writer.put(&[VERSION])?;
        Ok(writer)
    }

    pub fn write(&mut self, frame: &Frame) -> io::Result<()> {
        match frame {
            Frame::Record(record) => {
                self.frame(RECORD, &[&record.position.0.to_be_bytes(), &record.hash, &record.bytes])
            }
            Frame::Secret(secret) => {
                let (id, kind) = (secret.id.0.as_bytes(), secret.kind.as_str().as_bytes());
                self.frame(SECRET, &[id, &secret.created.0.to_be_bytes(), kind, b"\0", &secret.value])
            }
            Frame::Setting(name, value) => self.frame(SETTING, &[name.as_bytes(), b"\0", value]),
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.frame(END, &[])?;
        self.out.write_all(self.digest.finish().as_ref())?;
        self.out.flush()
    }

    fn frame(&mut self, kind: u8, parts: &[&[u8]]) -> io::Result<()> {
        let length =
            u32::try_from(parts.iter().map(|part| part.len()).sum::<usize>()).map_err(io::Error::other)?;
        self.put(&[kind])?;
        self.put(&length.to_be_bytes())?;
        parts.iter().try_for_each(|part| self.put(part))
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.digest.update(bytes);
        self.out.write_all(bytes)
    }
}

pub(super) struct FrameReader<R> {
    from: R,
    digest: Context,
}

pub(super) fn damaged(why: impl std::fmt::Display) -> Error {
    Error::Setup(format!("the backup is damaged: {why}"))
}

impl<R: Read> FrameReader<R> {
    pub fn new(from: R) -> Result<Self, Error> {
        let mut reader = Self { from, digest: Context::new(&SHA256) };
        if reader.take().ok().as_ref() != Some(MAGIC) {
            return Err(Error::Setup("this is not a Tenure backup, or its header is damaged".into()));
        }
        match reader.take()? {
            [VERSION] => Ok(reader),
            [other] => Err(Error::Setup(format!(
                "this backup is in format {other}: it is damaged, or needs a newer Tenure"
            ))),
        }
    }

    /// The next frame, or None at the end, once the checksum has been found right.
    pub fn next(&mut self) -> Result<Option<Frame>, Error> {
        let [kind] = self.take()?;
        let length = u32::from_be_bytes(self.take()?) as usize;
        if length > MAX_FRAME_BYTES {
            return Err(damaged("a frame is longer than any can be"));
        }
        let mut body = vec![0; length];
        self.fill(&mut body)?;
        if kind != END {
            return parse(kind, &body).map(Some).ok_or_else(|| damaged("a frame cannot be read"));
        }
        let (computed, mut written) = (self.checksum(), Hash::default());
        self.from.read_exact(&mut written).map_err(cut_off)?;
        if written != computed || self.from.read(&mut [0])? > 0 {
            return Err(damaged("its checksum does not match"));
        }
        Ok(None)
    }

    /// Of what has been read so far, the checksum itself aside.
    pub fn checksum(&self) -> Hash {
        let mut hash = Hash::default();
        hash.copy_from_slice(self.digest.clone().finish().as_ref());
        hash
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        self.from.read_exact(bytes).map_err(cut_off)?;
        self.digest.update(bytes);
        Ok(())
    }
}

fn cut_off(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::UnexpectedEof { damaged("it is cut off") } else { error.into() }
}

fn parse(kind: u8, body: &[u8]) -> Option<Frame> {
    fn named(bytes: &[u8]) -> Option<(&str, Vec<u8>)> {
        let (name, value) = bytes.split_at(bytes.iter().position(|byte| *byte == 0)?);
        Some((str::from_utf8(name).ok()?, value[1..].to_vec()))
    }
    match kind {
        RECORD => {
            let (position, rest) = body.split_first_chunk()?;
            let (hash, bytes) = rest.split_first_chunk()?;
            Some(Frame::Record(RawRecord {
                position: Position(u64::from_be_bytes(*position)),
                hash: *hash,
                bytes: bytes.to_vec(),
            }))
        }
        SECRET => {
            let (id, rest) = body.split_first_chunk()?;
            let (created, rest) = rest.split_first_chunk()?;
            let (kind, value) = named(rest)?;
            let (id, created) = (SecretId(Uuid::from_bytes(*id)), Timestamp(i64::from_be_bytes(*created)));
            Some(Frame::Secret(Secret { id, kind: kind.parse().ok()?, value, created }))
        }
        SETTING => named(body).map(|(name, value)| Frame::Setting(name.to_owned(), value)),
        _ => None,
    }
}
