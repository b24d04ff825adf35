"""A lower confidence bound on the entropic witness of Schneeloch and Howland.

It uses only entries that were never shrunk, so it does not depend on λ. ``docs/certificate.md``
gives the argument.
"""

from sparsecorr_cli.analysis.certificate.bound import certify
from sparsecorr_cli.analysis.certificate.evidence import ArmRecord
from sparsecorr_cli.analysis.certificate.looks import joint_look, last_look
from sparsecorr_cli.analysis.certificate.result import Certificate, Treatments

__all__ = ["ArmRecord", "Certificate", "Treatments", "certify", "joint_look", "last_look"]
