# SPDX-License-Identifier: Apache-2.0
# What "make install" puts where. The top Makefile includes this.

PREFIX ?= /usr/local

units := netbinder.service netbinder-servicemanager.service

# Each is MODE:SOURCE:PLACE, with the place under PREFIX.
installed := \
	755:$(B)/bridge/netbinderd:sbin/netbinderd \
	755:$(B)/bridge/netbinder-channel:sbin/netbinder-channel \
	755:$(B)/bridge/netbinder-servicemanager:sbin/netbinder-servicemanager \
	755:$(B)/bridge/netbinder:bin/netbinder \
	$(foreach f,$(units),644:$(B)/$(f):lib/systemd/system/$(f)) \
	644:bridge/programs/netbinder/netbinder.bash:share/bash-completion/completions/netbinder \
	$(foreach f,$(wildcard uapi/linux/*),644:$(f):$(f:uapi/%=include/%)) \
	$(foreach f,$(wildcard Documentation/man/*),644:$(f):share/man/man$(subst .,,$(suffix $(f)))/$(notdir $(f))) \
	$(foreach f,$(wildcard protocol/aidl/org/netbinder/*),644:$(f):$(f:protocol/%=share/netbinder/%))

field = $(word $(1),$(subst :, ,$(2)))
place = '$(DESTDIR)$(PREFIX)/$(call field,3,$(1))'

define install_one
$(call step,INSTALL,$(call field,3,$(1)))
$(Q)install -D -m $(call field,1,$(1)) $(call field,2,$(1)) $(call place,$(1))

endef

define install_files
$(Q)for unit in $(units); do sed 's|@PREFIX@|$(PREFIX)|' scripts/packaging/$$unit.in >$(B)/$$unit; done
$(foreach entry,$(installed),$(call install_one,$(entry)))
endef

define remove_files
$(Q)rm -f $(foreach entry,$(installed),$(call place,$(entry)))
$(Q)own='$(DESTDIR)$(PREFIX)/share/netbinder'; [ ! -d "$$own" ] || find "$$own" -type d -empty -delete
endef
