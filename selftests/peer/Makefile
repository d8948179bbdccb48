# SPDX-License-Identifier: Apache-2.0
#
# make O=<absolute folder>
#
# O/bin/ gets peer_test and the Python that it runs on, for "qemu/lab --add".

ifeq ($(O),)
$(error set O to the output folder)
endif

PYTHON := /usr/bin/python3
PROTOCOL := ../../protocol
PROTOS := $(wildcard $(PROTOCOL)/*.proto)

.DELETE_ON_ERROR:

$(O)/bin/peer_test: peer_test.sh $(wildcard *.py) $(PROTOS) $(PYTHON) Makefile
	$(RM) -r $(O)/bin $(O)/generated
	mkdir -p $(O)/generated
	protoc -I$(PROTOCOL) --python_out=$(O)/generated $(PROTOS)
	PYTHONPATH=..:$(O)/generated $(PYTHON) -B -s -P -m peer.stage $(O)/bin/python
	install $< $@
