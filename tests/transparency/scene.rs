//! The table of scenes: each phase of a connection, with each socket option, meets each event.

use lab::Family;

/// Seconds since the event.
pub type Time = f32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Client,
    Server,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Client, Self::Server];

    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

/// What the connection is doing when the event comes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The client connects just afterwards.
    Handshake,
    Idle,
    /// This side sends steadily, and the other receives.
    Sending(Side),
    /// This side was idle. Just afterwards it writes once, and waits.
    Asking(Side),
    /// This side has stopped reading, with data outstanding. It resumes later.
    Paused(Side),
    /// This side has sent its FIN. The other writes once more, much later.
    HalfClosed(Side),
    /// Just afterwards, this side sends its last bytes and a FIN, and the other answers with a FIN.
    Closing(Side),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SocketOption {
    None,
    Ecn,
    FastOpen,
    Keepalive(Side),
    UserTimeout(Side),
    Linger(Side),
    SmallMss(Side),
}

/// How long an outage lasts. Both finite ones end midway between two of TCP's retransmissions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// Shorter than the scenes' keepalives and user timeouts allow.
    Brief,
    /// Longer than those, and than the proxy waits for a server.
    Long,
    ForGood,
}

impl Span {
    pub fn end(self) -> Time {
        match self {
            Self::Brief => 2.0,
            Self::Long => 9.0,
            Self::ForGood => Time::INFINITY,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IcmpError {
    NoRoute,
    HostUnreachable,
    ProtocolUnreachable,
    PortUnreachable,
    Prohibited,
    TimeExceeded,
    ParameterProblem,
}

impl IcmpError {
    const ALL: [Self; 7] = [
        Self::NoRoute,
        Self::HostUnreachable,
        Self::ProtocolUnreachable,
        Self::PortUnreachable,
        Self::Prohibited,
        Self::TimeExceeded,
        Self::ParameterProblem,
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Nothing,
    /// This side shuts its sending half down.
    Fin(Side),
    Close(Side),
    Reset(Side),
    /// This side neither hears nor is heard. If that ends, it is a late answer.
    Silence(Side, Span),
    /// This side forgets its connections without a word.
    Reboot(Side),
    /// From now on, packets for this side get this error in place of an answer.
    Icmp(Side, IcmpError),
    /// The ISP starts to answer full-sized packets with "too big".
    SmallerMtu,
    NoRoute(Span),
    WanDown(Span),
    /// The client's link goes down, and the router's neighbour entry for it fails.
    Sleep(Span),
    NewWanAddress,
    NewClientAddress,
    /// The router forgets its connections, and this side is the first that it hears from again.
    ConntrackFlush(Side),
}

fn on_both<T>(make: impl Fn(Side) -> T) -> [T; 2] {
    Side::BOTH.map(make)
}

impl Event {
    pub fn all() -> Vec<Self> {
        let mut events = vec![Self::Nothing, Self::SmallerMtu, Self::NewWanAddress, Self::NewClientAddress];
        for event in [Self::Fin, Self::Close, Self::Reset, Self::Reboot, Self::ConntrackFlush] {
            events.extend(on_both(event));
        }
        for span in [Span::Brief, Span::Long, Span::ForGood] {
            events.extend(on_both(|side| Self::Silence(side, span)));
            events.extend([Self::NoRoute(span), Self::WanDown(span), Self::Sleep(span)]);
        }
        for error in IcmpError::ALL {
            events.extend(on_both(|side| Self::Icmp(side, error)));
        }
        events
    }

    /// The side that the router cannot reach, and for how long.
    pub fn outage(self) -> Option<(Side, Span)> {
        match self {
            Self::Silence(side, span) => Some((side, span)),
            Self::Icmp(side, _) => Some((side, Span::ForGood)),
            Self::NoRoute(span) | Self::WanDown(span) => Some((Side::Server, span)),
            Self::Sleep(span) => Some((Side::Client, span)),
            Self::NewWanAddress => Some((Side::Server, Span::ForGood)),
            Self::NewClientAddress => Some((Side::Client, Span::ForGood)),
            Self::ConntrackFlush(first) => Some((first.other(), Span::Brief)),
            _ => None,
        }
    }

    /// When the scene ends. After a long outage, TCP's next retransmission comes at 13 s or later, and
    /// the one after that at 26 s.
    pub fn length(self) -> Time {
        if matches!(self.outage(), Some((_, Span::Long))) { 32.0 } else { 13.0 }
    }

    /// All its scenes, which are played at once, each on a connection of its own.
    pub fn scenes(self) -> Vec<Scene> {
        let phases = [Phase::Sending, Phase::Asking, Phase::Paused, Phase::HalfClosed, Phase::Closing];
        let phases = [Phase::Handshake, Phase::Idle].into_iter().chain(phases.into_iter().flat_map(on_both));
        let options = [
            SocketOption::Keepalive,
            SocketOption::UserTimeout,
            SocketOption::Linger,
            SocketOption::SmallMss,
        ];
        let options = [SocketOption::None, SocketOption::Ecn, SocketOption::FastOpen]
            .into_iter()
            .chain(options.into_iter().flat_map(on_both));
        let pairs = phases.flat_map(|phase| options.clone().map(move |option| (phase, option)));
        pairs
            .flat_map(|(phase, option)| {
                Family::BOTH.map(|family| Scene { event: self, phase, option, family })
            })
            .collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Scene {
    pub event: Event,
    pub phase: Phase,
    pub option: SocketOption,
    pub family: Family,
}
