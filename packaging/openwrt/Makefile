# For OpenWrt's SDK, with the packages feed. docs/install.md has the steps.
include $(TOPDIR)/rules.mk

PKG_NAME:=ownband
PKG_VERSION:=0.1.0
PKG_RELEASE:=1
PKG_LICENSE:=MIT OR Apache-2.0
PKG_LICENSE_FILES:=LICENSE-MIT LICENSE-APACHE
PKG_BUILD_DEPENDS:=rust/host
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16

# The source is the tree that this file is in.
OWNBAND_TREE:=$(realpath $(dir $(realpath Makefile))/../..)

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/rust/rust-package.mk

# OpenWrt's Rust cannot build for BPF, so `cargo xtask package --feed` makes these two first.
export OWNBAND_PAGE:=$(OWNBAND_TREE)/dist/feed/page
export OWNBAND_EBPF_OBJECT:=$(OWNBAND_TREE)/dist/feed/$(if $(CONFIG_BIG_ENDIAN),bpfeb,bpfel)-unknown-none.o

define Package/ownband
  SECTION:=net
  CATEGORY:=Network
  TITLE:=Divides a home's bandwidth among its apps and devices
  DEPENDS:=$(RUST_ARCH_DEPENDS) +kmod-sched-core +kmod-sched-bpf +kmod-veth
endef

define Package/ownband/conffiles
/etc/config/ownband
/etc/ownband/config.yaml
endef

# A reload of rpcd gives those who are logged in to LuCI the rights for the view. OpenWrt clears the menu's cache.
define Package/ownband/postinst
#!/bin/sh
[ -n "$${IPKG_INSTROOT}" ] || [ ! -x /etc/init.d/rpcd ] || /etc/init.d/rpcd reload >/dev/null 2>&1
exit 0
endef

define Build/Prepare
	$(TAR) -C $(OWNBAND_TREE) --exclude=./target --exclude=./dist --exclude=./.git --exclude=node_modules -cf - . \
		| $(TAR) -C $(PKG_BUILD_DIR) -xf -
endef

define Build/Compile
	$(call Build/Compile/Cargo,gateway-user,--no-default-features)
endef

define Package/ownband/install
	$(CP) ./files/* $(1)/
	$(INSTALL_DIR) $(1)/usr/sbin
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/bin/ownband $(1)/usr/sbin/
endef

$(eval $(call BuildPackage,ownband))
