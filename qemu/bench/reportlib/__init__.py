# SPDX-License-Identifier: Apache-2.0
"""The benchmark's report."""
