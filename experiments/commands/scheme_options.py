"""The parameters of `phy.Scheme` as options. They are spelled out here so that help needs no NumPy."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

_Code = Annotated[str | None, Parameter(group="Code")]
_Decoding = Annotated[str | None, Parameter(group="Decoder")]
_Modem = Annotated[str | None, Parameter(group="Modulation and receiver", allow_leading_hyphen=True)]


@Parameter(name="*")
@dataclass(kw_only=True)
class SchemeOptions:
    """The transmitter and the receiver.

    Args:
        code: Generators such as "1,15/13" (default "171,133"), uncoded, lte-turbo, ccsds-turbo, nr-ldpc, wifi-ldpc,
            ra, ira, ircc, nr-polar, polar, or a parity-check matrix's file: .alist, .qc, .mat, .npy, .csv ...
        bits: Message bits in a frame (default 1024). A matrix file sets them itself.
        length: Coded bits, for a code with a choice.
        redundancy_version: Where rate matching to that length starts, 0 to 3 (default 0).
        puncture: A row for each output, 1 for a bit that is sent, such as "101;110".
        termination: zero (default), truncated or tail-biting.
        crc: 12, 16, 24, 32, a name such as crc-16/xmodem, or a polynomial such as 0x180F.
        frozen: The frozen bits of a polar code: 5g (default up to length 1024), gaussian, or indices such as 0:2,4.
        design_ebn0_db: Eb/N0 of the Gaussian approximation (default: where it predicts a FER of 1e-3).
        systematic: Put a polar code's message in its codeword.
        downlink: For nr-polar, the code of the downlink in place of the uplink's.
        parallel: Generators of a second code, to make a turbo code with --code.
        inner: Generators of an inner code, to concatenate in series after --code.
        interleaver: Between two concatenated codes: random (default), s-random, block or qpp.
        profile: Of ira, the share of bits of each degree, as "3:0.6 8:0.4"; of ircc, that of each rate.
        decoder: viterbi, hard-viterbi, map, log-map, max-log or list (default: viterbi, or map if iterative).
            For LDPC, sum-product (default) or min-sum. For polar, sc or list (default: list if there is a CRC).
        iterations: Most iterations of an iterative code (default 6, or 20 for LDPC).
        scale: Factor on the extrinsics that its decoders exchange, or on min-sum's messages (default 1).
        offset: What min-sum takes off its messages (default 0.5, or 0 with --scale).
        schedule: Of an LDPC decoder: layered (default) or flooding.
        list_size: Paths of a list decoder (default 8): up to 32 for polar codes, and 65536 for list Viterbi.
        full_list: Run the list on every frame, and not only where successive cancellation fails the CRC.
        early_stop: Stop iterating on agreement, or once the crc passes. For LDPC, syndrome (default) or never.
        precision: The decoder's arithmetic: float32 (default), int16 or int8.
        llr_width: Bits of a fixed-point decoder's input LLRs, the sign included.
        llr_scale: Their levels for each unit of LLR (default: suited to each frame).
        modulation: bpsk (default), qpsk, 8psk, 16qam, 64qam, 256qam, 1024qam, 16apsk or 32apsk.
        labelling: gray (default), 3gpp, 802.11, set-partition or anti-gray.
        constellation: Points of your own in order of label, such as "1 1j -1j -1".
        labels: A new label for each point, in order of its usual one, such as "0 1 3 2".
        demapper: exact (default) or max-log.
        bit_interleaving: Shuffle the coded bits before modulation.
        estimation_error: Variance of the error in the receiver's estimate of each fade (default 0).
        snr_mismatch_db: By how many dB the receiver overrates its SNR (default 0).
        taps: Intersymbol interference: proakis-a, proakis-b, proakis-c, or numbers such as "0.8 0.5-0.3j".
        equaliser: map (default) or mmse.
        precoder: Before the taps: accumulator, or a recursive code of rate 1 such as "2/3".
        feedback: Passes from the decoder back to the demapper or equaliser (default 0).
    """

    code: _Code = None
    bits: _Code = None
    length: _Code = None
    redundancy_version: _Code = None
    puncture: _Code = None
    termination: _Code = None
    crc: _Code = None
    frozen: _Code = None
    design_ebn0_db: Annotated[str | None, Parameter(group="Code", allow_leading_hyphen=True)] = None
    systematic: Annotated[bool, Parameter(group="Code")] = False
    downlink: Annotated[bool, Parameter(group="Code")] = False
    parallel: _Code = None
    inner: _Code = None
    interleaver: _Code = None
    profile: _Code = None
    decoder: _Decoding = None
    iterations: _Decoding = None
    scale: _Decoding = None
    offset: _Decoding = None
    schedule: _Decoding = None
    list_size: _Decoding = None
    full_list: Annotated[bool, Parameter(group="Decoder")] = False
    early_stop: _Decoding = None
    precision: _Decoding = None
    llr_width: _Decoding = None
    llr_scale: _Decoding = None
    modulation: _Modem = None
    labelling: _Modem = None
    constellation: _Modem = None
    labels: _Modem = None
    demapper: _Modem = None
    bit_interleaving: Annotated[bool, Parameter(group="Modulation and receiver")] = False
    estimation_error: _Modem = None
    snr_mismatch_db: _Modem = None
    taps: _Modem = None
    equaliser: _Modem = None
    precoder: _Modem = None
    feedback: _Modem = None


def scheme_values(options: SchemeOptions | None) -> dict[str, str | bool]:
    """The options that were given."""
    given = vars(options or SchemeOptions())
    return {name: value for name, value in given.items() if value is not None and value is not False}
